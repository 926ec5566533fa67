package sim

import (
	"math"
	"math/rand/v2"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/ring"
)

// These follow the real driver, in packages transport and carrier.
const (
	socketBufferSize = 4 * unit.MiB
	readsPerTurn     = 16
)

// lengthSigma is the deviation of the logarithm of a stall's length. It fits the
// measurement in docs/scenarios.md.
const lengthSigma = 0.4

// Stalls describes a host that does not run for random spells, as on a busy
// virtual machine. During one, its ends read nothing, send nothing and fire no
// timer, and packets wait in their socket buffers. The zero value never stalls.
type Stalls struct {
	// Length is the mean length of a stall, and Gap the mean time from the end of
	// one to the start of the next.
	Length, Gap time.Duration
	// Host tells hosts apart. Ends whose Stalls are equal stall together.
	Host int
}

// host is the schedule of one host's stalls. It needs no timer, since it is
// worked out as far as its ends ask.
type host struct {
	begin, end unit.Time // of the present stall, or else of the next
	draw       func() (gap, length time.Duration)
}

// host returns nil for a host that never stalls. Each has its own generator, so
// that its stalls do not depend on the traffic, nor change what else is random.
func (n *Network) host(s Stalls) *host {
	if s.Length <= 0 || s.Gap <= 0 {
		return nil
	}
	if n.hosts[s] == nil {
		stream := (0x7374616c6c + uint64(s.Host)) * 0x9e3779b97f4a7c15 // scattered over 64 bits
		random := rand.New(rand.NewPCG(n.seed, stream))
		n.hosts[s] = &host{begin: n.now, end: n.now, draw: func() (gap, length time.Duration) { return s.draw(random) }}
	}
	return n.hosts[s]
}

// draw returns an exponential gap and a log-normal length.
func (s Stalls) draw(random *rand.Rand) (gap, length time.Duration) {
	gap = time.Duration(float64(s.Gap) * random.ExpFloat64())
	length = time.Duration(float64(s.Length) * math.Exp(lengthSigma*random.NormFloat64()-lengthSigma*lengthSigma/2))
	return gap, length
}

// runsAt returns the first time from now on at which the host runs.
func (h *host) runsAt(now unit.Time) unit.Time {
	for h.end <= now {
		gap, length := h.draw()
		h.begin = h.end.Add(gap)
		h.end = h.begin.Add(length)
	}
	if now < h.begin {
		return now
	}
	return h.end
}

// socketBuffer holds the packets that reach an end while it is stalled.
type socketBuffer struct {
	packets ring.Ring[unread]
	size    unit.Bytes
}

type unread struct {
	packet
	arrived unit.Time // by the host's clock, as the kernel stamps it
}

func (b *socketBuffer) push(u unread) {
	*b.packets.Push() = u
	b.size += unit.Bytes(u.size)
}

func (b *socketBuffer) pop() unread {
	u := *b.packets.Front()
	b.packets.Pop()
	b.size -= unit.Bytes(u.size)
	return u
}

// postpone reports whether the end must wait for its host, and if so has it woken
// when the host runs. It also waits at the instant a stall ends, until it has been
// woken, so that nothing overtakes the packets in its buffer.
func (e *End) postpone() bool {
	if e.host == nil {
		return false
	}
	now := e.flow.net.now
	if at := e.host.runsAt(now); at > now && !e.stalled {
		e.stalled = true
		e.setTimer(at)
	}
	return e.stalled
}

// hold keeps a packet until the end resumes, or drops it if the buffer is full.
func (e *End) hold(p *packet) {
	if e.socket.size+unit.Bytes(p.size) > socketBufferSize {
		e.flow.net.buffers.recycle(p.body)
		return
	}
	e.socket.push(unread{*p, e.clock()})
}

// resume works off the socket buffer in turns, as the real driver does: it reads
// some packets, runs the timers that are due, and sends what it can.
func (e *End) resume() {
	e.stalled = false
	e.setTimer(unit.Never)
	for more := true; more; more = e.socket.packets.Len() > 0 {
		for range min(readsPerTurn, e.socket.packets.Len()) {
			u := e.socket.pop()
			e.deliver(&u.packet, u.arrived)
			e.flow.net.buffers.recycle(u.body)
		}
		if e.conn != nil {
			e.conn.Expire(e.clock())
			e.work()
		}
	}
}
