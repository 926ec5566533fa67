package ssh

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

const (
	// slowLogin is when ssh's remarks are shown after all: it may be waiting
	// for the user to act on one, such as a link to sign in at.
	slowLogin = 3 * time.Second
	// exitGrace is the time that ssh gets to exit once its output has ended.
	exitGrace = 5 * time.Second
	// lastWords is the time that its standard error is read for after that. A
	// ControlPersist master may keep it open, and a busy host is slow to read it.
	lastWords = 2 * time.Second
	keepAlive = 30 * time.Second
)

// An Error means that ssh failed, or could not start weir at the far end.
type Error struct{ text string }

func (e *Error) Error() string { return e.text }

// Is matches [transport.ErrWrongKey] if either side rejected the other's
// credentials. Trying those again would only get the user locked out.
func (e *Error) Is(target error) bool {
	return target == transport.ErrWrongKey &&
		(strings.Contains(e.text, "Permission denied (") || strings.Contains(e.text, "Host key verification failed"))
}

func errorf(format string, args ...any) error { return &Error{fmt.Sprintf(format, args...)} }

// A session is one run of ssh, and the far end that it started.
type session struct {
	Config
	key     transport.Key
	offer   offer
	channel *channel

	resolved chan struct{} // closed once named is set
	named    []netip.Addr

	ssh           *exec.Cmd
	stdin, stdout *os.File
	remarks       remarks
	exited        chan struct{}
}

// startSession returns once the far end has answered. It sets no time limit,
// since the user may be typing a password.
func startSession(ctx context.Context, config Config) (*session, error) {
	s := &session{Config: config, key: transport.GenerateKey(), resolved: make(chan struct{}), exited: make(chan struct{})}
	s.remarks.show = config.Remark
	if err := s.spawn(); err != nil {
		return nil, errorf("cannot run %s: %v; install OpenSSH's client, or name another with -e", config.Command[0], cmp.Or(errors.Unwrap(err), err))
	}
	go func() {
		defer close(s.resolved)
		s.named = config.lookUp(ctx)
	}()
	defer context.AfterFunc(ctx, s.kill)()
	if err := s.greet(); err != nil {
		s.kill()
		return nil, cmp.Or(context.Cause(ctx), err)
	}
	go s.keepAlive()
	return s, nil
}

// spawn leaves ssh in this process group, where it can prompt on the terminal.
// The pipes are not exec's, which it would close with data still in them.
func (s *session) spawn() error {
	stdin, toSSH, err := os.Pipe()
	if err != nil {
		return err
	}
	defer stdin.Close()
	fromSSH, stdout, err := os.Pipe()
	if err != nil {
		return errors.Join(err, toSSH.Close())
	}
	defer stdout.Close()
	s.stdin, s.stdout = toSSH, fromSSH
	s.ssh = exec.Command(s.Command[0], s.arguments()...)
	s.ssh.Stdin, s.ssh.Stdout, s.ssh.Stderr = stdin, stdout, &s.remarks
	s.ssh.WaitDelay = lastWords
	if err := s.ssh.Start(); err != nil {
		s.closePipes()
		return err
	}
	go func() {
		defer close(s.exited)
		_ = s.ssh.Wait() // ProcessState has the outcome
	}()
	return nil
}

func (s *session) greet() error {
	defer time.AfterFunc(slowLogin, s.remarks.release).Stop()
	// If ssh has gone already, reading finds that out.
	_ = writeGreeting(s.stdin, hello{Key: s.key.Text(), Carrier: s.Transport.Carrier.String(), Ports: s.Ports})
	r := newReader(s.stdout)
	switch noise, err := readGreeting(r, &s.offer); {
	case errors.Is(err, io.EOF):
		return s.startFailure(noise)
	case err != nil:
		return errorf("cannot start weir on %s: %v", s.Host.Name, err)
	}
	s.remarks.forget()
	s.channel = newChannel(r, s.stdin, s.explain)
	return nil
}

// The exit codes that say why a far end did not start.
const (
	exitCannotRun = 126 // from a POSIX shell
	exitNotFound  = 127
	exitSSH       = 255
)

func (s *session) startFailure(noise string) error {
	code, words := s.outcome()
	words = cmp.Or(words, noise, fmt.Sprintf("exit status %d", code))
	switch host := s.Host.Name; {
	case code == exitSSH || code < 0:
		return errorf("ssh to %s failed: %s", host, strings.TrimPrefix(words, "ssh: "))
	case code == exitNotFound || code == exitCannotRun || strings.HasSuffix(words, "Command not found."): // csh exits 1
		return errorf("cannot run weir on %s (%s): copy this program to a directory in the PATH there, "+
			"such as /usr/local/bin, or say where it is with --remote-weir PATH", host, words)
	case strings.Contains(words, fmt.Sprintf("unknown command %q", Subcommand)):
		return errorf("the weir on %s is too old to be started through ssh: upgrade it", host)
	default:
		return errorf("weir did not start on %s (%s): check that `ssh %s %s help` works", host, words, host, quoteProgram(s.Program))
	}
}

// outcome returns ssh's exit code, negative if it has none, and its last words.
func (s *session) outcome() (code int, words string) {
	select {
	case <-s.exited:
		code = s.ssh.ProcessState.ExitCode()
	case <-time.After(exitGrace):
		code = -1
	}
	return code, s.remarks.conclude()
}

// explain says why the channel broke.
func (s *session) explain(err error) error {
	switch {
	case errors.Is(err, os.ErrClosed):
		return proto.ErrClosed
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF), errors.Is(err, syscall.EPIPE):
		if _, words := s.outcome(); words != "" {
			return fmt.Errorf("%w: %s", proto.ErrClosed, words)
		}
		return proto.ErrClosed
	}
	return errorf("on the ssh channel to %s: %v", s.Host.Name, err)
}

// keepAlive ends with the session, and then releases its pipes.
func (s *session) keepAlive() {
	defer s.closePipes()
	for {
		select {
		case <-s.channel.ended:
			return
		case <-time.After(keepAlive):
			_ = s.channel.send(chunkIdle, nil) // a broken channel ends by itself
		}
	}
}

func (s *session) alive() bool {
	select {
	case <-s.exited:
		return false
	default:
		return true
	}
}

// closePipes makes the far end exit, and then ssh.
func (s *session) closePipes() {
	_ = s.stdin.Close() // each fails only if it is closed already
	_ = s.stdout.Close()
}

// kill is for an ssh that may be stuck. The signal lets it restore the terminal.
func (s *session) kill() {
	_ = s.ssh.Process.Signal(syscall.SIGTERM) // fails if it has ended
	s.closePipes()
}
