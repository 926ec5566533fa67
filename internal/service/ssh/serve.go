package ssh

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

// Subcommand is the argument with which ssh starts weir at the far end.
const Subcommand = "far-end"

// abandonAfter is how long the far end waits without a connection. It matters
// when the near host vanishes, which sshd may take hours to notice.
const abandonAfter = 10 * time.Minute

// Serve is the far end: it serves this user's files to whoever is on standard
// input and output. When the input ends it aborts what is under way, and
// returns once that has cleaned up.
func Serve(ctx context.Context) error {
	in, err := interruptible(unix.Stdin)
	if err != nil {
		return err
	}
	defer in.Close()
	out, err := interruptible(unix.Stdout)
	if err != nil {
		return err
	}
	defer out.Close()
	return serve(ctx, in, out, arrivalAddress(os.Getenv("SSH_CONNECTION")))
}

// interruptible returns a copy of fd that Close can interrupt, and on which a
// broken pipe is an error and not the end of the process.
func interruptible(fd int) (*os.File, error) {
	fd, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 3)
	if err == nil {
		err = unix.SetNonblock(fd, true)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use the ssh channel: %w", err)
	}
	return os.NewFile(uintptr(fd), "the ssh channel"), nil
}

// arrivalAddress reads "CLIENT PORT SERVER PORT". It is not valid if sshd set none.
func arrivalAddress(connection string) (addr netip.Addr) {
	if fields := strings.Fields(connection); len(fields) == 4 {
		addr, _ = netip.ParseAddr(fields[2])
	}
	return addr.Unmap()
}

func serve(ctx context.Context, in io.ReadCloser, out io.WriteCloser, arrival netip.Addr) error {
	defer context.AfterFunc(ctx, func() { _ = in.Close() })()
	r := newReader(in)
	var h hello
	if _, err := readGreeting(r, &h); err != nil {
		return fmt.Errorf("this command is for `weir cp` to run through ssh: %w", err)
	}
	o := offer{Address: arrival}
	arrivals := make(chan proto.Conn)
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	if listener, err := h.listen(); err != nil {
		o.Problem = err.Error()
	} else {
		defer listener.Close()
		o.Port = listener.Addr().(*net.UDPAddr).AddrPort().Port()
		go accept(ctx, listener, arrivals)
	}
	if err := writeGreeting(out, o); err != nil {
		return err
	}
	serveAll(ctx, newChannel(r, out, func(error) error { return proto.ErrClosed }), arrivals)
	return nil
}

func (h hello) listen() (*transport.Listener, error) {
	key, keyErr := transport.ParseKey(h.Key)
	carrier, carrierErr := transport.ParseCarrier(h.Carrier)
	if err := errors.Join(keyErr, carrierErr); err != nil {
		return nil, err
	}
	return h.Ports.listen(transport.Config{Keys: []transport.Key{key}, Carrier: carrier})
}

func accept(ctx context.Context, listener *transport.Listener, arrivals chan<- proto.Conn) {
	for {
		conn, err := listener.AcceptConn()
		if err != nil {
			return // a listener fails only by being closed
		}
		select {
		case arrivals <- conn:
		case <-ctx.Done():
			conn.Abort(sessionEnded)
		}
	}
}

// serveAll serves connections for as long as the channel lasts.
func serveAll(ctx context.Context, ssh *channel, arrivals <-chan proto.Conn) {
	var handlers sync.WaitGroup
	defer handlers.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	finished := make(chan proto.Conn)
	start := func(conn proto.Conn) {
		handlers.Go(func() {
			serveConn(ctx, conn)
			select {
			case finished <- conn:
			case <-ctx.Done():
			}
		})
	}
	for active, opened := 0, ssh.opened; ; {
		var abandoned <-chan time.Time
		if active == 0 {
			abandoned = time.After(abandonAfter)
		}
		select {
		case conn := <-arrivals:
			active++
			start(conn)
		case <-opened:
			active, opened = active+1, nil
			start(ssh)
		case conn := <-finished:
			active--
			if conn == ssh {
				return
			}
		case <-abandoned:
			return
		case <-ssh.ended:
			return
		case <-ctx.Done():
			return
		}
	}
}

// sessionEnded is the reason for an abort that a new login can mend.
const sessionEnded = "the ssh session ended"

// serveConn gives its own reason for aborting before the daemon can give another.
func serveConn(ctx context.Context, conn proto.Conn) {
	work, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() {
		conn.Abort(sessionEnded)
		stop()
	})()
	_ = daemon.ServeConn(work, conn, daemon.Config{UserPaths: true}) // the near end reports failures
}
