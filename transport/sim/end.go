package sim

import (
	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/timers"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/handshake"
	"github.com/weir/weir/transport/internal/wire"
	"github.com/weir/weir/transport/stats"
)

// End is one end of a flow: an engine, and an application that writes a known
// pattern and checks what it reads.
type End struct {
	flow   *Flow
	role   handshake.Role
	conn   core.Engine // nil until it opens
	route  *hop
	timer  timers.Timer[actor]
	wakeAt unit.Time
	drift  float64
	err    error
	app    application

	host    *host // nil if it never stalls
	stalled bool  // the timer is set for the end of a stall
	socket  socketBuffer

	// tap, in tests, sees each packet that is sent and says whether to let it go.
	tap func(packet []byte) bool
}

func (f *Flow) newEnd(role handshake.Role, size unit.Bytes, stalls Stalls) *End {
	e := &End{flow: f, role: role, host: f.net.host(stalls), wakeAt: unit.Never, app: application{toWrite: size, keepOpen: f.config.KeepOpen}}
	e.timer.Value = e
	if role == handshake.Server {
		e.drift = f.config.ClockDrift
	}
	return e
}

// Stats returns a snapshot of the connection at this end.
func (e *End) Stats() stats.Conn {
	if e.conn == nil {
		return stats.Conn{}
	}
	return e.conn.Stats()
}

// Err returns why the connection failed at this end, or that it read wrong bytes.
func (e *End) Err() error { return e.err }

func (e *End) done() bool {
	if e.conn == nil {
		return e.err != nil || e.app.closed
	}
	return (e.conn.Done() || e.inTimeWait()) && e.app.closed
}

// clock returns the time as this end's host has it.
func (e *End) clock() unit.Time {
	now := e.flow.net.now
	return now + unit.Time(e.drift*float64(now))
}

// trueTime returns the first time at which clock has reached t.
func (e *End) trueTime(t unit.Time) unit.Time {
	if e.drift == 0 || t == unit.Never {
		return t
	}
	return unit.Time(float64(t)/(1+e.drift)) + 2 // past any rounding
}

func (e *End) open() {
	if e.create() {
		e.service()
	}
}

func (e *End) create() bool {
	if e.app.closed {
		return false
	}
	conn, err := e.flow.newEngine(e.clock(), e.role)
	e.err = err
	if err == nil {
		e.conn = conn
	}
	return err == nil
}

func (e *End) receive(p *packet) {
	if e.postpone() {
		e.hold(p)
		return
	}
	if e.deliver(p, e.clock()) {
		e.work()
	}
	e.flow.net.buffers.recycle(p.body)
}

// deliver reports whether an engine got the packet, and so may have work to do.
func (e *End) deliver(p *packet, arrived unit.Time) bool {
	f, n := e.flow, e.flow.net
	data := p.body
	if data == nil {
		data = n.in[:p.size]
		*(*[len(p.head)]byte)(data) = p.head
	}
	fresh := e.conn == nil
	switch {
	case e.role == handshake.Client && int(p.binding) != len(f.bindings)-1:
		return false
	case fresh && f.config.TCP && !e.app.closed:
		e.admitTCP(data, arrived)
	case fresh && !e.create():
	default:
		n.batch = datagram.Batch{Data: data, Segment: len(data), ECN: p.ecn, Arrived: arrived}
		n.batch.Path = e.conn.Path()
		if e.role == handshake.Server {
			n.batch.Path.Remote = f.bindings[p.binding]
		}
		authentic := e.conn.Receive(e.clock(), &n.batch)
		if fresh && !authentic {
			e.conn = nil // as a listener does
		}
	}
	return e.conn != nil
}

func (e *End) wake() {
	switch {
	case e.stalled:
		e.resume()
	case !e.postpone():
		e.wakeAt = unit.Never // so that work moves or stops the timer
		e.conn.Expire(e.clock())
		e.work()
	}
}

// service has the end work now, or as soon as its host runs.
func (e *End) service() {
	if e.conn != nil && !e.postpone() {
		e.work()
	}
}

// work lets the application and the engine do all that they can now.
func (e *End) work() {
	n := e.flow.net
	for e.runApplication(); e.conn.Transmit(e.clock(), n.out, &n.batch); e.runApplication() {
		e.send(&n.batch)
	}
	if at := e.trueTime(e.conn.Deadline()); at != e.wakeAt || at == unit.Never {
		e.setTimer(at)
	}
}

func (e *End) setTimer(at unit.Time) {
	e.wakeAt = at
	e.flow.net.events.Set(&e.timer, at)
}

func (e *End) send(b *datagram.Batch) {
	f := e.flow
	binding := len(f.bindings) - 1
	for e.role == handshake.Server && f.bindings[binding] != b.Path.Remote {
		binding--
	}
	for rest := b.Data; len(rest) > 0; {
		var data []byte
		data, rest = b.Cut(rest)
		if e.tap != nil && !e.tap(data) {
			continue
		}
		p := &f.net.packet
		p.ecn, p.size, p.binding, p.light, p.body = b.ECN, uint16(len(data)), uint16(binding), f.config.Light, nil
		p.overhead = f.overhead()
		if kind, _, _ := wire.Peek(data); kind == wire.KindData && p.light && !f.config.TCP {
			p.head = [len(p.head)]byte(data)
		} else {
			p.body = f.net.buffers.clone(data)
		}
		e.route.receive(p)
	}
}
