package sampler

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// seriesPerGroup bounds memory, and is as many like lines as a plot can show.
const seriesPerGroup = 4

// Reading is a flow at one moment.
type Reading struct {
	Received unit.Bytes // by the receiving program

	// The rest is the sender's. Window is zero until it has connected.
	Window             unit.Bytes
	RTT, Price         time.Duration
	Mode               string
	Sent, Lost, Marked int64 // packets

	Err error // why the flow failed
}

// Flow records one sender.
type Flow struct {
	result    result.Flow
	size      unit.Bytes
	hasSeries bool

	gauge        func() Reading // nil unless it is running
	started      bool
	began, ended time.Duration
	last         Reading
	atPoint      unit.Bytes // received

	warm   bool
	warmAt time.Duration
	atWarm Reading
	// Sums of readings, for the means.
	samples, window, rtt, price float64
}

func newFlow(g int, group scenario.Flow, i int) *Flow {
	return &Flow{result: result.Flow{Group: g, Name: group.NameOf(i), CC: group.CC}, size: group.Size, hasSeries: i < seriesPerGroup}
}

// Begin says that the flow is dialling, and how to read it from now on.
func (f *Flow) Begin(now time.Duration, gauge func() Reading) {
	f.gauge, f.started, f.began = gauge, true, now
}

// End takes the flow's last reading. It does nothing unless the flow is running.
func (f *Flow) End(now time.Duration) {
	if f.gauge == nil {
		return
	}
	f.addToMeans() // it may have run only between two samples
	f.gauge, f.ended = nil, now
	if f.size > 0 && f.last.Received == f.size {
		f.result.Completion = now - f.began
	}
}

// lasted reports whether a flow that began had not ended before a time.
func (f *Flow) lasted(until time.Duration) bool { return f.gauge != nil || f.ended >= until }

func (f *Flow) read() Reading {
	if f.gauge != nil {
		f.last = f.gauge()
	}
	return f.last
}

func (f *Flow) addPoint(from, to time.Duration) (p result.FlowPoint) {
	if f.started && f.began < to && f.lasted(from+1) {
		r := f.read()
		p = result.FlowPoint{Running: true, Goodput: (r.Received - f.atPoint).Over(to - from), Window: r.Window, RTT: r.RTT, Price: r.Price}
		f.atPoint = r.Received
	}
	if f.hasSeries {
		f.result.Series = append(f.result.Series, p)
	}
	return p
}

func (f *Flow) endWarmup(now time.Duration) { f.warm, f.warmAt, f.atWarm = true, now, f.read() }

func (f *Flow) addToMeans() {
	if r := f.read(); f.warm && f.gauge != nil && r.Window > 0 {
		f.samples++
		f.window += float64(r.Window)
		f.rtt += float64(r.RTT)
		f.price += float64(r.Price)
	}
}

func (f *Flow) summary() result.Flow {
	s, n := f.result, max(f.samples, 1)
	s.Measured = max(f.ended-max(f.began, f.warmAt), 0)
	s.Goodput = (f.last.Received - f.atWarm.Received).Over(s.Measured)
	s.Window, s.RTT, s.Price = unit.Bytes(f.window/n), time.Duration(f.rtt/n), time.Duration(f.price/n)
	s.Sent, s.Lost, s.Marked = f.last.Sent-f.atWarm.Sent, f.last.Lost-f.atWarm.Lost, f.last.Marked-f.atWarm.Marked
	s.Mode = f.last.Mode
	return s
}
