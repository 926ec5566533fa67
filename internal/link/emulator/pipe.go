package emulator

import (
	"bytes"
	"context"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/sys/poll"
	"github.com/weir/weir/internal/link"
)

// headers is the IPv4 and UDP overhead that a link is charged for each packet.
const headers = 28

// pipe holds packets for as long as a link says.
type pipe struct {
	stopped context.Context
	stop    context.CancelFunc
	changed chan struct{}

	mu      sync.Mutex
	link    *link.Link
	transit link.Transit[packet]
}

type packet struct {
	data []byte
	via  *net.UDPConn
	to   netip.AddrPort
}

func newPipe(config link.Config, seed uint64) *pipe {
	p := &pipe{link: link.New(config, seed), changed: make(chan struct{}, 1)}
	p.stopped, p.stop = context.WithCancel(context.Background())
	return p
}

func (p *pipe) offer(data []byte, via *net.UDPConn, to netip.AddrPort) {
	p.mu.Lock()
	defer p.mu.Unlock()
	fate := p.link.Offer(poll.Now(), link.Packet{Size: unit.Bytes(len(data) + headers)})
	if fate.Corrupt {
		p.link.Damage(data)
	}
	next := p.transit.Next()
	for range fate.Copies {
		p.transit.Add(fate.At, packet{bytes.Clone(data), via, to})
	}
	if p.transit.Next() < next {
		select {
		case p.changed <- struct{}{}:
		default:
		}
	}
}

// deliver sends each packet at its time, until the pipe is stopped.
func (p *pipe) deliver() {
	timer := time.NewTimer(0)
	defer timer.Stop()
	for {
		due, wait := p.take()
		if wait <= 0 {
			_, _ = due.via.WriteToUDPAddrPort(due.data, due.to) // a failure is one more loss
			continue
		}
		timer.Reset(wait)
		select {
		case <-p.stopped.Done():
			return
		case <-p.changed:
		case <-timer.C:
		}
	}
}

// take returns a packet that is due, or how long to wait for one.
func (p *pipe) take() (packet, time.Duration) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if wait := p.transit.Next().Sub(poll.Now()); wait > 0 {
		return packet{}, min(wait, time.Hour)
	}
	return p.transit.Take(), 0
}

func (p *pipe) set(config link.Config) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.link.Set(poll.Now(), config)
}

func (p *pipe) counters() link.Counters {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.link.Counters
}
