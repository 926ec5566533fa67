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

// team is the endpoints of one port, and what they share. A UDP listener has one
// for each core, and the kernel picks among them by connection ID. Others have one.
type team struct {
	protocol
	config  Config
	budget  *stream.Budget
	members []*endpoint
	running atomic.Int32

	handshakes, refusals, strays, halfOpen atomic.Int64
}

// newTeam takes ownership of the sockets. It does not start the endpoints.
func newTeam(config Config, sockets ...*carrier.Socket) (*team, error) {
	warnOfSmallBuffers(sockets[0], config)
	t := &team{protocol: config.protocol, config: config, budget: stream.NewBudget(config.MemoryBudget)}
	for i, socket := range sockets {
		e, err := t.newEndpoint(socket)
		if err != nil {
			t.close()
			for _, rest := range sockets[i:] {
				err = errors.Join(err, rest.Close())
			}
			return nil, err
		}
		t.members = append(t.members, e)
	}
	t.running.Store(int32(len(t.members)))
	return t, nil
}

// spread returns the sockets for a listener. A tap is promised one goroutine.
func spread(socket *carrier.Socket, config Config) []*carrier.Socket {
	if config.Tap != nil {
		return []*carrier.Socket{socket}
	}
	return socket.Spread(min(runtime.GOMAXPROCS(0), maxEndpoints), wire.IDOffset)
}

// leave is called by each endpoint as it finishes. The last releases the port.
func (t *team) leave() {
	if t.running.Add(-1) == 0 {
		t.close()
	}
}

func (t *team) close() {
	for _, e := range t.members {
		// Nothing is buffered behind these, so no error could mean lost data.
		_, _ = e.poller.Close(), e.socket.Close()
	}
}

func (t *team) stats() stats.Socket {
	s := stats.Socket{
		Handshakes: t.handshakes.Load(), Refusals: t.refusals.Load(), HalfOpen: int(t.halfOpen.Load()),
		Strays: t.strays.Load(), Offload: true,
	}
	for _, e := range t.members {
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
