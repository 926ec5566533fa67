package main

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"slices"
	"syscall"

	"github.com/weir/weir/internal/host/lifecycle"
	"github.com/weir/weir/internal/service/keyfile"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/internal/service/ssh"
	"github.com/weir/weir/transport"
)

// Scripts rely on these: docs/commands.md lists them.
const (
	exitOK          = 0
	exitOther       = 1
	exitUsage       = 2
	exitKey         = 3
	exitNetwork     = 4
	exitFile        = 5
	exitIntegrity   = 6
	exitRefused     = 7
	exitSSH         = 8
	exitInterrupted = 130
)

// usageError is a mistake on the command line.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// childExit is the exit code of a process that has spoken for itself.
type childExit int

func (c childExit) Error() string { return fmt.Sprintf("exit status %d", int(c)) }

// passOn makes a child's exit code ours, unless we have an error of our own.
func passOn(code int, err error) error {
	if err != nil || code == exitOK {
		return err
	}
	return childExit(code)
}

var failureExits = map[proto.Code]int{
	proto.NotFound:    exitFile,
	proto.Denied:      exitFile,
	proto.NoSpace:     exitFile,
	proto.FileError:   exitFile,
	proto.Changed:     exitIntegrity,
	proto.Mismatch:    exitIntegrity,
	proto.Refused:     exitRefused,
	proto.Unsupported: exitRefused,
	proto.Invalid:     exitRefused,
}

func exitCode(err error) int {
	if code, ok := errors.AsType[childExit](err); ok {
		return int(code)
	}
	if f, ok := errors.AsType[*proto.Failure](err); ok {
		if code, ok := failureExits[f.Code]; ok {
			return code
		}
		return exitOther
	}
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, lifecycle.ErrInterrupted):
		return exitInterrupted
	case is[usageError](err):
		return exitUsage
	case is[*ssh.Error](err):
		return exitSSH
	case is[keyfile.Error](err), errors.Is(err, transport.ErrWrongKey):
		return exitKey
	case errors.Is(err, transport.ErrRefused):
		return exitRefused
	case is[*fs.PathError](err):
		return exitFile
	case fromNetwork(err), errors.Is(err, transport.ErrNoAnswer), errors.Is(err, proto.ErrClosed), errors.Is(err, proto.ErrTruncated):
		return exitNetwork
	}
	return exitOther
}

// socketErrnos are how opening a socket fails.
var socketErrnos = []syscall.Errno{
	syscall.EADDRINUSE, syscall.EADDRNOTAVAIL, syscall.EAFNOSUPPORT, syscall.EACCES,
	syscall.ENETDOWN, syscall.ENETUNREACH, syscall.EHOSTUNREACH,
}

// fromNetwork covers calls on a connection, name look-ups, and errors from
// sockets. Every errno has the methods of a net.Error, wherever it came from.
func fromNetwork(err error) bool {
	e, ok := errors.AsType[net.Error](err)
	if errno, bare := e.(syscall.Errno); bare {
		return slices.Contains(socketErrnos, errno)
	}
	return ok
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}
