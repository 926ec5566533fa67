// Package testssh runs a real OpenSSH server for tests and benchmarks.
//
// The server has its own keys, configuration, accounts and home directory, and
// its own mount and process namespaces. So neither it nor its clients use this
// machine's ssh set-up, and no session outlives it. It needs root.
//
// A login may fail if sshd is stopped and continued during it, as by SIGSTOP. Linux
// resumes an interrupted wait with restart_syscall, which the seccomp filter of
// OpenSSH 9.2 forbids before authentication. The client then says "Connection
// closed", sshd logs nothing, and dmesg has "sig=31" with "syscall=219" on amd64.
package testssh

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"github.com/weir/weir/internal/host/netns"
)

// Program is the server's binary, from the Debian package openssh-server.
const Program = "/usr/sbin/sshd"

const startTimeout = 30 * time.Second

// Config says how a server differs from the plainest one.
type Config struct {
	// Weir, if not empty, is a binary that sessions find in their PATH as weir.
	Weir string
	// Server and Client are further lines for sshd_config and ssh_config. They
	// come first, so they take precedence.
	Server, Client string
}

// A Server listens on port 22 of every address of its namespace, and lets root in.
type Server struct {
	// Home is where sessions start. Their shell is bash, which reads .bashrc there.
	Home string
	// ClientConfig is the file to give to ssh or scp with -F.
	ClientConfig string

	dir   string
	sshd  *exec.Cmd
	ended chan struct{}
}

// Start returns once a server is listening in ns.
func Start(ns *netns.Namespace, config Config) (*Server, error) {
	dir, err := os.MkdirTemp("", "weir-ssh-")
	if err != nil {
		return nil, err
	}
	s := &Server{Home: filepath.Join(dir, "home"), ClientConfig: filepath.Join(dir, "ssh_config"), dir: dir}
	if err = s.writeFiles(config); err == nil {
		err = s.start(ns)
	}
	if err != nil {
		s.Close()
		return nil, fmt.Errorf("cannot start an ssh server: %w", err)
	}
	return s, nil
}

// Command returns the client's command line, for the -e flag of weir or rsync.
func (s *Server) Command() string { return "ssh -F '" + s.ClientConfig + "'" }

// UserKey returns the file of the private key that logs in, for other clients.
func (s *Server) UserKey() string { return s.path("user_key") }

// Log returns what the server has logged.
func (s *Server) Log() []byte {
	log, _ := os.ReadFile(s.path("log")) // there is none at first
	return log
}

// Revoke makes the server reject further logins.
func (s *Server) Revoke() error { return os.Truncate(s.path("user_key.pub"), 0) }

// Close kills the server and all that its sessions started, and removes its
// files, Home among them.
func (s *Server) Close() {
	if s.ended != nil {
		_ = s.sshd.Process.Kill() // fails if it has ended already
		<-s.ended
	}
	_ = os.RemoveAll(s.dir)
}

func (s *Server) path(name string) string { return filepath.Join(s.dir, name) }

// launch runs in the server's own mount namespace. sshd insists on /run/sshd,
// and takes a session's home and shell from the account files.
const launch = `exec 2>log
set -e
mount -n -t tmpfs -o mode=755 tmpfs /run
mkdir -m 755 /run/sshd
mount -n --bind passwd /etc/passwd
mount -n --bind shadow /etc/shadow
exec "$0" -D -e -f "$1"`

func (s *Server) start(ns *netns.Namespace) error {
	s.sshd = exec.Command("/bin/sh", "-c", launch, Program, s.path("sshd_config"))
	s.sshd.Dir = s.dir
	s.sshd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWPID, Unshareflags: syscall.CLONE_NEWNS}
	if err := ns.Start(s.sshd); err != nil {
		return err
	}
	s.ended = make(chan struct{})
	go func() {
		_ = s.sshd.Wait() // the log says more than the status
		close(s.ended)
	}()
	timeout := time.After(startTimeout)
	for !bytes.Contains(s.Log(), []byte("Server listening")) {
		select {
		case <-s.ended:
			return fmt.Errorf("it ended: %s", s.Log())
		case <-timeout:
			return errors.New("it did not listen")
		case <-time.After(2 * time.Millisecond):
		}
	}
	return nil
}
