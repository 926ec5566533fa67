package netem

import (
	"fmt"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
)

// measure takes a sample. Its error is a reason for doubt.
func (d *direction) measure(now unit.Time) error {
	s, err := d.look(now)
	if err != nil {
		return err
	}
	d.sampled.Add(now, &d.config, s)
	c, q := &d.config, d.last[queue]
	switch {
	case lineIsQueue(c):
	case c.Netem != nil && int(q.queued+d.last[wire].queued) > c.Netem.Limit:
		return fmt.Errorf("link %q held more than its netem line's limit, which is not applied beside a buffer or a law: raise it, or %s", d.name, remedy)
	case s.Overflowed > 0 && q.queued >= packetLimit(c) && q.backlog < c.Buffer*3/4:
		// A few small packets are in any queue; here they took a quarter of the room.
		return fmt.Errorf("small packets filled link %q early, since netem counts its buffer in packets: %s", d.name, remedy)
	}
	return nil
}

// look returns what has happened since it was last called.
func (d *direction) look(now unit.Time) (link.Sample, error) {
	c, was, is := &d.config, d.last, d.last
	for i, s := range d.stages {
		if s == nil || i == wire && c.Loss == 0 && c.Netem == nil {
			continue
		}
		var err error
		if is[i], err = s.read(); err != nil {
			return link.Sample{}, fmt.Errorf("cannot measure link %q: %w", d.name, err)
		}
	}
	span := now.Sub(d.lastLook)
	d.last, d.lastLook = is, now

	s := d.throughQueue(was[queue], is[queue], span)
	s.Lost = since(was[wire].dropped, is[wire].dropped)
	refused := since(was[entry].dropped, is[entry].dropped)
	if d.stages[tally] != nil {
		lost := since(was[tally].packets, is[tally].packets) - since(was[entry].packets, is[entry].packets)
		s.Marked += refused - lost
		refused = lost
	}
	if c.Down {
		s.Blocked = refused
	} else {
		s.Admitted += refused
		s.Lost += refused
	}
	return s, nil
}

// since returns the change in a count that wraps.
func since(was, is uint32) int64 { return int64(int32(is - was)) }

func (d *direction) throughQueue(was, is counters, span time.Duration) link.Sample {
	s := link.Sample{
		Sent:       is.sent - was.sent,
		Admitted:   since(was.packets+was.queued, is.packets+is.queued),
		Overflowed: since(was.dropped, is.dropped),
	}
	if is.queued > 0 {
		s.Backlog = is.backlog - is.backlog/unit.Bytes(is.queued)
	}
	if _, ok := d.stages[queue].child.(law); ok {
		s.Admitted = since(was.packets, is.packets) // those that wait may yet be dropped
		s.Overflowed = since(was.overflowed, is.overflowed)
		s.Dropped = since(was.dropped, is.dropped) - s.Overflowed
		s.Marked = since(was.marked, is.marked)
	}
	if lineIsQueue(&d.config) {
		s.Sent, s.Backlog = d.throughLine(was, is, s.Admitted, span)
	}
	return s
}

// throughLine finds the queue in a qdisc whose backlog is mostly packets in flight. The queue
// follows from what came in and from the rate, by Lindley's recursion.
func (d *direction) throughLine(was, is counters, admitted int64, span time.Duration) (sent, backlog unit.Bytes) {
	arrived := float64(is.sent + is.backlog - was.sent - was.backlog)
	if d.config.Netem.Shapes && admitted > 0 { // packets that are sent early pass the rate by
		arrived -= arrived * float64(since(was.early, is.early)) / float64(admitted)
	}
	offered := d.work + arrived
	d.work = max(0, min(offered-float64(d.config.Rate)/8*span.Seconds(), float64(is.backlog)))
	backlog = unit.Bytes(d.work)
	if is.queued > 0 {
		backlog -= backlog % max(1, is.backlog/unit.Bytes(is.queued)) // the rest of the packet being sent
	}
	return unit.Bytes(offered) - unit.Bytes(d.work), backlog
}
