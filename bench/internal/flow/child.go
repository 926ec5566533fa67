package flow

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/weir/weir/internal/host/netns"
)

// patience is how late an end may be with a message before it is killed.
const patience = 60 * time.Second

// A child is the parent's side of an end.
type child struct {
	role role
	cmd  *exec.Cmd
	in   *json.Encoder
	out  *json.Decoder
}

func start(ns *netns.Namespace, r role, o orders) (*child, error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	cmd := exec.Command(self)
	cmd.Env = append(os.Environ(), roleVariable+"="+string(r))
	cmd.Stderr = os.Stderr
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	if err := ns.Start(cmd); err != nil {
		return nil, err
	}
	p := &child{role: r, cmd: cmd, in: json.NewEncoder(stdin), out: json.NewDecoder(stdout)}
	if err := p.tell(o); err != nil {
		p.stop()
		return nil, err
	}
	return p, nil
}

func (p *child) tell(message any) error {
	if err := p.in.Encode(message); err != nil {
		return fmt.Errorf("the %s has ended: %w", p.role, err)
	}
	return nil
}

// hear reads a message that is due after the given time.
func (p *child) hear(message any, due time.Duration) error {
	watchdog := time.AfterFunc(due+patience, p.kill)
	err := p.out.Decode(message)
	switch late := !watchdog.Stop(); {
	case late:
		return fmt.Errorf("the %s was silent for %v", p.role, due+patience)
	case err != nil:
		return fmt.Errorf("the %s has ended: %w", p.role, err)
	}
	return nil
}

func (p *child) await(want event) error {
	var got event
	if err := p.hear(&got, 0); err != nil {
		return err
	}
	if got != want {
		return fmt.Errorf("the %s said %q, not %q", p.role, got, want)
	}
	return nil
}

func (p *child) kill() { _ = p.cmd.Process.Kill() } // it may have ended already

func (p *child) stop() {
	p.kill()
	_ = p.cmd.Wait() // it reports only the kill
}
