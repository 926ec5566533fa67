package copies

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/bench/internal/flow"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/study/lab"
	"github.com/weir/weir/internal/study/lab/shaper"
	"github.com/weir/weir/internal/study/scenario"
	"github.com/weir/weir/internal/testing/testssh"
)

const longPath = `
duration = "1h"
[[link]]
name = "path"
rate = "1Gbit"
[[flow]]
rtt = "100ms"
`

// A site is where one case runs: a client, and a server with OpenSSH and weir.
type site struct {
	*Bench
	name   string
	near   *netns.Namespace
	far    netip.Addr
	server *testssh.Server
}

// A tool is a way to push a file or a tree, keeping modes and times.
type tool struct {
	name    string
	command func(*site) []string
}

var (
	weir  = tool{"weir", func(s *site) []string { return []string{s.Weir, "cp", "-r", "-e", s.server.Command()} }}
	rsync = tool{"rsync", func(s *site) []string { return []string{"rsync", "-rlpt", "-e", s.server.Command()} }}
	scp   = tool{"scp", func(s *site) []string { return []string{"scp", "-rp", "-F", s.server.ClientConfig} }}
)

func (b *Bench) onVeth(_ context.Context, use func(*site) error) error {
	path, err := flow.BareVeth()
	if err != nil {
		return err
	}
	defer path.Close()
	return b.between(path.Sender, path.Receiver, path.Address.Addr(), use)
}

// inMemory is onVeth with no disk at either end.
func (b *Bench) inMemory(ctx context.Context, use func(*site) error) error {
	dir, err := os.MkdirTemp("/dev/shm", "weir-bench-")
	if err != nil {
		return err
	}
	defer func(disk string) { b.work, _ = disk, os.RemoveAll(dir) }(b.work)
	b.work = dir
	return b.onVeth(ctx, use)
}

func (b *Bench) onLongPath(ctx context.Context, use func(*site) error) error {
	variants, err := scenario.Parse("long path", []byte(longPath))
	if err != nil {
		return err
	}
	var failure error
	// The copies are started from here, not by the lab's shell, so that each can be timed.
	ready := func(method string, near, far shaper.Host) {
		b.notes = append(b.notes, "The long path is 1 Gbit/s and 100 ms, "+method+".")
		failure = b.between(near.Namespace, far.Namespace, far.IPv4, use)
	}
	outcome, err := lab.Exec(ctx, variants[0].Scenario, lab.Programs{Near: "true", Ready: ready}, lab.Options{})
	b.notes = append(b.notes, outcome.Warnings...)
	return cmp.Or(failure, err)
}

func (b *Bench) between(near, far *netns.Namespace, address netip.Addr, use func(*site) error) error {
	server, err := testssh.Start(far, testssh.Config{Weir: b.Weir})
	if err != nil {
		return err
	}
	defer server.Close()
	return use(&site{Bench: b, near: near, far: address, server: server})
}

// time pushes into a new directory, with the source cached and nothing else waiting for the disk.
func (s *site) time(ctx context.Context, p push) (time.Duration, error) {
	into, err := os.MkdirTemp(s.work, "copy-")
	if err != nil {
		return 0, err
	}
	want, err := survey(p.source)
	if err != nil {
		return 0, err
	}
	args := append(p.command(s), p.source, s.far.String()+":"+into+"/")
	cmd := exec.CommandContext(ctx, args[0], args[1:]...)
	var said bytes.Buffer
	cmd.Stderr, cmd.WaitDelay = &said, time.Second
	unix.Sync()

	start := time.Now()
	if err = s.near.Start(cmd); err == nil {
		err = cmd.Wait()
	}
	took := time.Since(start)
	if err != nil || said.Len() > 0 { // a warning may be that weir fell back to ssh
		return 0, fmt.Errorf("%v, and it said %q", cmp.Or[any](err, "it succeeded"), &said)
	}
	got, err := survey(filepath.Join(into, filepath.Base(p.source)))
	if err == nil && got != want {
		err = fmt.Errorf("the copy has %+v, and the source %+v", got, want)
	}
	if err == nil && filepath.Base(p.source) == "large" { // trees stay: see Run
		err = os.RemoveAll(into)
	}
	return took, err
}
