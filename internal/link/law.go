package link

import (
	"maps"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn/aqm"
)

// law runs a link's marker. It needs no timer: between packets the queue's
// course is known, so updates that fell due can be made late and exactly.
type law struct {
	algorithm aqm.Algorithm
	marker    aqm.Marker // nil if there is none to run
	signal    aqm.Signal

	last, due unit.Time  // updates
	arrived   unit.Bytes // since the last

	// The integrals of the signal over nanoseconds, up to summed.
	price, probability float64
	summed             unit.Time
}

// longIdle is the silence beyond which updates are merged into one, so that the
// packet that ends it is not held up.
const longIdle = 10 * time.Second

// set reports whether the law has ended or begun anew.
func (w *law) set(now unit.Time, c *Config) (restarted bool) {
	w.sum(now)
	link := ForLaw(c)
	switch {
	case c.AQM.New == nil || link.Rate <= 0:
		w.marker, w.signal, w.due = nil, aqm.Signal{}, unit.Never
	case w.marker != nil && c.AQM.Name == w.algorithm.Name && maps.Equal(c.AQM.Settings, w.algorithm.Settings):
		w.marker.SetLink(link)
		return false
	default:
		w.algorithm, w.marker, w.signal = c.AQM, c.AQM.New(link), aqm.Signal{}
		w.last, w.due, w.arrived = now, now.Add(w.period()), 0
	}
	return true
}

// period is never zero, which would stop the clock.
func (w *law) period() time.Duration { return max(w.marker.Period(), time.Microsecond) }

func (w *law) catchUp(now unit.Time, q *queue) {
	for began := w.due; w.due <= now; w.due = w.due.Add(w.period()) {
		if q.length == 0 && w.due.Sub(began) > longIdle {
			w.due = now
		}
		q.advance(w.due)
		w.sum(w.due)
		w.signal = w.marker.Update(aqm.Sample{Elapsed: w.due.Sub(w.last), Arrived: w.arrived, Queue: q.length})
		w.last, w.arrived = w.due, 0
	}
}

func (w *law) sum(now unit.Time) {
	span := float64(now - w.summed)
	w.price += span * float64(w.signal.Price)
	w.probability += span * w.signal.Probability
	w.summed = now
}
