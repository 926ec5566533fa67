// Package netns makes hosts out of network namespaces, and joins them with veth
// pairs.
//
// A namespace has no name and no mount. It is held only by this process, and
// the commands started in it die with this process, so nothing is left behind
// even after SIGKILL. The host's own interfaces are never touched.
package netns

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"sync"
	"syscall"

	"github.com/vishvananda/netlink"
	"github.com/vishvananda/netns"
	"golang.org/x/sys/unix"
)

// Namespace is an anonymous network namespace. Close must be its last use.
type Namespace struct {
	fd      netns.NsHandle
	netlink *netlink.Handle
	starts  chan func()

	closeOnce sync.Once
	closed    chan struct{}
}

// New makes a namespace that has only a loopback device, which is up. Without
// the privilege, the error matches [os.ErrPermission].
func New() (*Namespace, error) {
	ns := &Namespace{fd: netns.None(), starts: make(chan func()), closed: make(chan struct{})}
	done := make(chan error)
	goOnSpareThread(func() {
		done <- ns.create()
		ns.parent()
	})
	err := <-done
	if err == nil {
		return ns, nil
	}
	ns.Close()
	if errors.Is(err, os.ErrPermission) {
		return nil, fmt.Errorf("cannot make a network namespace: %w; run as root, or under `unshare -Ur`", err)
	}
	return nil, fmt.Errorf("cannot make a network namespace: %w", err)
}

// create moves the calling thread into a new namespace, and takes hold of that.
func (ns *Namespace) create() (err error) {
	if ns.fd, err = netns.New(); err != nil {
		return err
	}
	if ns.netlink, err = netlink.NewHandle(unix.NETLINK_ROUTE); err != nil {
		return err
	}
	loopback, err := ns.netlink.LinkByName("lo")
	if err != nil {
		return err
	}
	return ns.netlink.LinkSetUp(loopback)
}

// Netlink returns a handle on the namespace's links, routes and qdiscs.
func (ns *Namespace) Netlink() *netlink.Handle { return ns.netlink }

// Do runs f inside the namespace, on another goroutine, and waits for it.
// Sockets that f opens stay in the namespace, whoever uses them later. But
// goroutines that f starts run outside it.
func (ns *Namespace) Do(f func() error) error {
	done := make(chan error)
	goOnSpareThread(func() { done <- ns.enter(f) })
	return <-done
}

// Start starts cmd inside the namespace; the caller waits for it. The command is
// killed when the namespace is closed or this process ends.
func (ns *Namespace) Start(cmd *exec.Cmd) error {
	if cmd.SysProcAttr == nil {
		cmd.SysProcAttr = &syscall.SysProcAttr{}
	}
	cmd.SysProcAttr.Pdeathsig = syscall.SIGKILL
	started := make(chan error)
	select {
	case ns.starts <- func() { started <- cmd.Start() }:
		return <-started
	case <-ns.closed:
		return fmt.Errorf("cannot enter a network namespace: %w", os.ErrClosed)
	}
}

// parent starts every command. Its thread lasts until Close, because the signal
// that kills them comes when the parent thread ends, not the process.
func (ns *Namespace) parent() {
	for {
		select {
		case start := <-ns.starts:
			start()
		case <-ns.closed:
			return
		}
	}
}

// enter moves the calling thread into the namespace for good, and calls f.
func (ns *Namespace) enter(f func() error) error {
	if err := netns.Set(ns.fd); err != nil {
		return fmt.Errorf("cannot enter a network namespace: %w", err)
	}
	return f()
}

// Close kills the commands started in the namespace, and lets go of it. The
// kernel removes it, with its links, once its last socket has closed.
func (ns *Namespace) Close() {
	ns.closeOnce.Do(func() {
		close(ns.closed)
		if ns.netlink != nil {
			ns.netlink.Close()
		}
		_ = ns.fd.Close() // nothing was written, so nothing can be lost
	})
}
