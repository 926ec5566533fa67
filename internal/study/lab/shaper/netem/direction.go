package netem

import (
	"fmt"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
)

// direction is one way across a link. It takes two stages, because one netem's
// limit would be shared by the packets that wait and those in flight.
type direction struct {
	name   string
	config link.Config
	queue  stage // the rate and the buffer
	wire   stage // the delay and the faults

	lastQueue, lastWire counters
	sampled             link.Sampled
}

func newDirection(r *router, name string, c link.Config) (d *direction, err error) {
	d = &direction{name: name, config: c}
	if d.queue, err = r.addStage(queueSettings(&c)); err != nil {
		return nil, err
	}
	d.wire, err = r.addStage(wireSettings(&c))
	return d, err
}

func (d *direction) ports() []port { return []port{d.queue.port, d.wire.port} }

// queueSettings uses netem's own rate, which needs no burst as tbf does, and
// makes up for a late timer. The price is a buffer that is counted in packets.
func queueSettings(c *link.Config) settings {
	s := settings{rate: c.Rate}
	if c.Rate > 0 && c.Buffer > 0 {
		s.limit = uint32(min(c.Buffer/link.ForLaw(c).PacketSize+1, noLimit)) // with the one being sent
	}
	if c.Down {
		s.loss = 1
	}
	return s
}

func wireSettings(c *link.Config) settings {
	return settings{delay: c.Delay, loss: c.Loss, duplicate: c.Duplicate, corrupt: c.Corrupt}
}

func (d *direction) set(c link.Config) error {
	d.config = c
	err := d.queue.set(queueSettings(&c))
	if err == nil {
		err = d.wire.set(wireSettings(&c))
	}
	if err != nil {
		return fmt.Errorf("cannot change link %q: %w", d.name, err)
	}
	return nil
}

// look returns what has happened since it was last called.
func (d *direction) look() (link.Sample, error) {
	wire := d.lastWire
	queue, err := d.queue.read()
	if err == nil && d.config.Loss > 0 {
		wire, err = d.wire.read()
	}
	if err != nil {
		return link.Sample{}, fmt.Errorf("cannot measure link %q: %w", d.name, err)
	}
	was := d.lastQueue
	s := link.Sample{
		Sent:       queue.sent - was.sent,
		Admitted:   int64(int32(queue.packets + queue.queued - was.packets - was.queued)),
		Overflowed: int64(queue.dropped - was.dropped),
		Lost:       int64(wire.dropped - d.lastWire.dropped),
	}
	if queue.queued > 0 {
		s.Backlog = queue.backlog - queue.backlog/unit.Bytes(queue.queued)
	}
	if d.config.Down {
		s.Overflowed, s.Blocked = 0, s.Overflowed
	}
	d.lastQueue, d.lastWire = queue, wire
	return s, nil
}

// measure takes a sample. Its error is a reason for doubt.
func (d *direction) measure(now unit.Time) error {
	s, err := d.look()
	if err != nil {
		return err
	}
	d.sampled.Add(now, &d.config, s)
	// A few small packets are in any queue; here they took a quarter of the room.
	q, limit := d.lastQueue, queueSettings(&d.config).limit
	if s.Overflowed > 0 && q.queued >= limit && q.backlog < d.config.Buffer*3/4 {
		return fmt.Errorf("small packets filled link %q early, since netem counts its buffer in packets: %s", d.name, remedy)
	}
	return nil
}
