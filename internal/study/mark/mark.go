// Package mark runs a link law on the egress of a Linux device; see docs/mark.md.
//
// Packets stay in the kernel, where a BPF program counts and marks them. Once a
// period this package reads the counts, runs the law, and sets a probability.
// That expires unless it is renewed, so a marker that hangs does no lasting harm.
package mark

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"sync/atomic"
	"time"

	"github.com/cilium/ebpf"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/metrics"
)

const (
	// leastPeriod is as fine as Go's timers are. A law is told the time that has
	// really passed, so it may be updated less often than it asks.
	leastPeriod  = time.Millisecond
	reportPeriod = time.Second
)

// virtualQueue has the laws that work from arrivals alone.
var virtualQueue = map[string]bool{"price": true, "avq": true}

var errPrivilege = errors.New("marking needs CAP_BPF and CAP_NET_ADMIN, and a user namespace cannot grant them: " +
	"run as root, or `sudo setcap cap_bpf,cap_net_admin+ep` on the binary")

// Config describes a marker.
type Config struct {
	Device string
	// Rate is the link's capacity, counting link headers. It must be positive.
	Rate unit.Rate
	// Law must not be drop-tail.
	Law aqm.Algorithm
}

// A Marker is a law attached to a device. Only Stats is safe for concurrent use.
type Marker struct {
	config Config
	device *device
	kernel *kernel
	hook   hook

	law               aqm.Marker
	signal            aqm.Signal
	updated, reported reading
	stats             atomic.Pointer[metrics.LinkStats]
}

// Attach puts a marker on a device. It marks nothing until it is run.
func Attach(c Config) (*Marker, error) {
	d, err := openDevice(c.Device)
	if err != nil {
		return nil, err
	}
	m := &Marker{config: c, device: d, law: c.Law.New(aqm.Link{Rate: c.Rate, PacketSize: d.packetSize()})}
	m.stats.Store(&metrics.LinkStats{Rate: c.Rate})
	if err := m.attach(); err != nil {
		m.release()
		return nil, err
	}
	return m, nil
}

func (m *Marker) attach() error {
	q, err := m.queue()
	if err != nil {
		return err
	}
	m.updated = reading{at: time.Now(), queue: q}
	m.reported = m.updated
	if m.kernel, err = load(m.device.header); err == nil {
		m.hook, err = attach(m.device, m.kernel.program)
	}
	rejection, rejected := errors.AsType[*ebpf.VerifierError](err)
	switch {
	case err == nil:
		return nil
	case rejected && len(rejection.Log) > 0:
		return fmt.Errorf("the kernel rejects the marker, which needs Linux 5.8 or later: %w", err)
	case errors.Is(err, os.ErrPermission):
		return errPrivilege
	}
	return fmt.Errorf("cannot attach to %s: %w", m.device.name, err)
}

// Hook says how the marker is attached: "tcx" or "clsact".
func (m *Marker) Hook() string { return m.hook.kind }

// Stats returns the latest report.
func (m *Marker) Stats() metrics.LinkStats { return *m.stats.Load() }

// Run marks until ctx is done, and then returns nil with Stats up to date. It
// offers a report every second, but never waits for that to be taken.
func (m *Marker) Run(ctx context.Context, reports chan<- metrics.LinkStats) (err error) {
	update, renew, report := time.Tick(max(m.law.Period(), leastPeriod)), time.Tick(lease/4), time.Tick(reportPeriod)
	for err == nil {
		select {
		case <-ctx.Done():
			return m.measure()
		case <-update:
			err = m.update()
		case <-renew: // a law's period may be longer than the lease
			err = m.kernel.obey(m.signal)
		case <-report:
			if err = m.measure(); err == nil {
				offer(reports, m.Stats())
			}
		}
	}
	return err
}

func offer(reports chan<- metrics.LinkStats, stats metrics.LinkStats) {
	select {
	case reports <- stats:
	default:
	}
}

func (m *Marker) update() error {
	now, err := m.read(!virtualQueue[m.config.Law.Name])
	if err != nil || !now.at.After(m.updated.at) {
		return err
	}
	m.signal = m.law.Update(aqm.Sample{
		Elapsed: now.at.Sub(m.updated.at),
		Arrived: unit.Bytes(now.counts.Arrived - m.updated.counts.Arrived),
		Queue:   now.queue.backlog,
	})
	m.updated = now
	return m.kernel.obey(m.signal)
}

func (m *Marker) measure() error {
	now, err := m.read(true)
	if err = cmp.Or(m.device.checkPresent(), err); err != nil {
		return err
	}
	stats := advance(m.Stats(), m.reported, now, m.signal)
	m.stats.Store(&stats)
	m.reported = now
	return nil
}

// read leaves out the queue unless it is asked for: that takes the kernel's
// lock on network configuration.
func (m *Marker) read(withQueue bool) (r reading, err error) {
	if withQueue {
		if r.queue, err = m.queue(); err != nil {
			return r, err
		}
	}
	r.at = time.Now()
	r.counts, err = m.kernel.totals()
	return r, err
}

// queue reads the device's queue, and fails if the law needs one that is not there.
func (m *Marker) queue() (queue, error) {
	q, err := m.device.queue()
	if err != nil || q.exists || virtualQueue[m.config.Law.Name] {
		return q, err
	}
	return q, cmp.Or(m.device.checkPresent(), fmt.Errorf("%s has no queue for the law %s to read: "+
		"give it a qdisc such as tbf or htb, or use price or avq", m.device.name, m.config.Law.Name))
}

// Close leaves the device as it was found.
func (m *Marker) Close() error {
	defer m.release()
	if err := m.hook.detach(); err != nil {
		return fmt.Errorf("cannot detach from %s: %w", m.device.name, err)
	}
	return nil
}

func (m *Marker) release() {
	if m.kernel != nil {
		m.kernel.close()
	}
	m.device.close()
}
