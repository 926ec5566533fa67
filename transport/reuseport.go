package transport

import (
	"errors"
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"

	"github.com/weir/weir/transport/internal/carrier"
	"github.com/weir/weir/transport/internal/stream"
	"github.com/weir/weir/transport/internal/wire"
	"github.com/weir/weir/transport/stats"
)

// maxEndpoints bounds the cores that one listener uses.
const maxEndpoints = 16

// reuseportGroup is the endpoints of one port, and what they share. A UDP listener has
// an SO_REUSEPORT socket for each core, and the kernel picks among them by connection
// ID. Any other group has one member.
type reuseportGroup struct {
	protocol
	config  Config
	budget  *stream.Budget
	members []*endpoint
	running atomic.Int32

	handshakes, refusals, strays, halfOpen atomic.Int64
}

// newReuseportGroup takes ownership of the sockets. It does not start the endpoints.
func newReuseportGroup(config Config, sockets ...*carrier.Socket) (*reuseportGroup, error) {
	warnOfSmallBuffers(sockets[0], config)
	g := &reuseportGroup{protocol: config.protocol, config: config, budget: stream.NewBudget(config.MemoryBudget)}
	for i, socket := range sockets {
		e, err := g.newEndpoint(socket)
		if err != nil {
			g.close()
			for _, rest := range sockets[i:] {
				err = errors.Join(err, rest.Close())
			}
			return nil, err
		}
		g.members = append(g.members, e)
	}
	g.running.Store(int32(len(g.members)))
	return g, nil
}

// listenerSockets returns the sockets for a listener. With a tap there is only one,
// because a tap is called from a single goroutine.
func listenerSockets(socket *carrier.Socket, config Config) []*carrier.Socket {
	if config.Tap != nil {
		return []*carrier.Socket{socket}
	}
	return socket.Reuseport(min(runtime.GOMAXPROCS(0), maxEndpoints), wire.IDOffset)
}

// leave is called by each endpoint as it finishes. The last releases the port.
func (g *reuseportGroup) leave() {
	if g.running.Add(-1) == 0 {
		g.close()
	}
}

func (g *reuseportGroup) close() {
	for _, e := range g.members {
		// Nothing is buffered behind these, so no error could mean lost data.
		_, _ = e.poller.Close(), e.socket.Close()
	}
}

func (g *reuseportGroup) stats() stats.Socket {
	s := stats.Socket{
		Handshakes: g.handshakes.Load(), Refusals: g.refusals.Load(), HalfOpen: int(g.halfOpen.Load()),
		Strays: g.strays.Load(), Offload: true,
	}
	for _, e := range g.members {
		s.Drops, s.Offload = s.Drops+e.socket.Drops(), s.Offload && e.socket.Offload()
	}
	return s
}

var bufferWarning sync.Once

func warnOfSmallBuffers(socket *carrier.Socket, config Config) {
	if advice := bufferAdvice(socket.Buffers()); advice != "" {
		bufferWarning.Do(func() { config.Logger.Warn(advice) })
	}
}

// bufferAdvice names only the caps that are too low: to set the other might lower it.
func bufferAdvice(got carrier.Buffers) string {
	var settings string
	if got.Receive < carrier.WantedBuffer {
		settings += fmt.Sprintf(" net.core.rmem_max=%d", int64(carrier.WantedBuffer))
	}
	if got.Send < carrier.WantedBuffer {
		settings += fmt.Sprintf(" net.core.wmem_max=%d", int64(carrier.WantedBuffer))
	}
	if settings == "" {
		return ""
	}
	return fmt.Sprintf("socket buffers are capped at %v, which can limit fast transfers; raise the cap with: sudo sysctl -w%s",
		min(got.Receive, got.Send), settings)
}
