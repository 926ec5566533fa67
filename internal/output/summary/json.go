package summary

import (
	"encoding/json"
	"io"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// JSON writes one object: a run's summary, or for a sweep, a list of those.
func JSON(w io.Writer, runs []Run) error {
	if len(runs) == 1 && len(runs[0].Settings) == 0 {
		return json.NewEncoder(w).Encode(newRunJSON(runs[0]))
	}
	return json.NewEncoder(w).Encode(struct {
		Scenario string    `json:"scenario"`
		Runs     []runJSON `json:"runs"`
	}{runs[0].Scenario.Name, convert(runs, newRunJSON)})
}

// convert never returns nil, so that an empty list is [] and not null.
func convert[From, To any](list []From, f func(From) To) []To {
	converted := make([]To, len(list))
	for i, item := range list {
		converted[i] = f(item)
	}
	return converted
}

type runJSON struct {
	Scenario   string            `json:"scenario"`
	Settings   map[string]string `json:"settings,omitempty"`
	Method     string            `json:"method"`
	Duration   float64           `json:"duration_seconds"`
	Warmup     float64           `json:"warmup_seconds"`
	Seed       uint64            `json:"seed"`
	PacketSize unit.Bytes        `json:"packet_size_bytes"`
	Links      []linkJSON        `json:"links"`
	Flows      []flowJSON        `json:"flows"`
	Short      []shortJSON       `json:"short"`
	Jain       float64           `json:"jain_index"`
	Trusted    bool              `json:"trusted"`
	Warnings   []string          `json:"warnings"`
}

func newRunJSON(r Run) runJSON {
	s := r.Scenario
	j := runJSON{
		Scenario: s.Name, Settings: map[string]string{}, Method: r.Method,
		Duration: s.Duration.Seconds(), Warmup: s.Warmup.Seconds(), Seed: s.Seed, PacketSize: s.PacketSize,
		Links: convert(r.Links, newLinkJSON), Short: convert(r.Short, newShortJSON),
		Flows: convert(r.Flows, func(f result.Flow) flowJSON { return newFlowJSON(f, s.Flows[f.Group]) }),
		Jain:  r.Jain, Trusted: !r.Untrusted, Warnings: append([]string{}, r.Warnings...),
	}
	for _, setting := range r.Settings {
		j.Settings[setting.Key] = setting.Value
	}
	return j
}

type linkJSON struct {
	Name string `json:"name"`
	queueJSON
	Reverse *queueJSON `json:"reverse,omitempty"`
}

func newLinkJSON(l result.Link) linkJSON {
	j := linkJSON{Name: l.Name, queueJSON: newQueueJSON(l.Forward)}
	if l.Reverse != nil {
		j.Reverse = new(newQueueJSON(*l.Reverse))
	}
	return j
}

type queueJSON struct {
	Utilization float64    `json:"utilization"`
	Mean        float64    `json:"queue_mean_packets"`
	StdDev      float64    `json:"queue_stddev_packets"`
	Max         float64    `json:"queue_max_packets"`
	DelayMean   float64    `json:"queue_delay_mean_seconds"`
	DelayP95    float64    `json:"queue_delay_p95_seconds"`
	Price       float64    `json:"price_seconds"`
	Carried     unit.Bytes `json:"carried_bytes"`
	Offered     int64      `json:"offered_packets"`
	Dropped     int64      `json:"dropped_packets"`
	Lost        int64      `json:"lost_packets"`
	Marked      int64      `json:"marked_packets"`
}

func newQueueJSON(q result.Queue) queueJSON {
	return queueJSON{
		Utilization: q.Utilization, Mean: q.Mean, StdDev: q.StdDev, Max: q.Max,
		DelayMean: q.DelayMean.Seconds(), DelayP95: q.DelayP95.Seconds(), Price: q.Price.Seconds(),
		Carried: q.Carried, Offered: q.Offered, Dropped: q.Dropped, Lost: q.Lost, Marked: q.Marked,
	}
}

type flowJSON struct {
	Name       string     `json:"name"`
	Group      string     `json:"group"`
	Engine     string     `json:"engine"`
	CC         string     `json:"cc"`
	Mode       string     `json:"mode"`
	Measured   float64    `json:"measured_seconds"`
	Goodput    unit.Rate  `json:"goodput_bits_per_second"`
	Window     unit.Bytes `json:"window_bytes"`
	RTT        float64    `json:"rtt_seconds"`
	Price      float64    `json:"price_seconds"`
	Sent       int64      `json:"sent_packets"`
	Lost       int64      `json:"lost_packets"`
	Marked     int64      `json:"marked_packets"`
	Completion float64    `json:"completion_seconds,omitempty"`
}

func newFlowJSON(f result.Flow, group scenario.Flow) flowJSON {
	return flowJSON{
		Name: f.Name, Group: group.Name, Engine: string(group.Engine()), CC: f.CC, Mode: f.Mode, Measured: f.Measured.Seconds(),
		Goodput: f.Goodput, Window: f.Window, RTT: f.RTT.Seconds(), Price: f.Price.Seconds(),
		Sent: f.Sent, Lost: f.Lost, Marked: f.Marked, Completion: f.Completion.Seconds(),
	}
}

type shortJSON struct {
	Name     string      `json:"name"`
	Started  int         `json:"started"`
	Finished int         `json:"finished"`
	Classes  []classJSON `json:"classes"`
}

func newShortJSON(s result.Short) shortJSON {
	return shortJSON{Name: s.Name, Started: s.Started, Finished: s.Finished, Classes: convert(s.Classes, newClassJSON)}
}

type classJSON struct {
	UpTo     unit.Bytes `json:"up_to_bytes"`
	Finished int        `json:"finished"`
	Mean     float64    `json:"completion_mean_seconds"`
	Median   float64    `json:"completion_median_seconds"`
	P99      float64    `json:"completion_p99_seconds"`
	Goodput  unit.Rate  `json:"goodput_bits_per_second"`
}

func newClassJSON(c result.SizeClass) classJSON {
	return classJSON{UpTo: c.UpTo, Finished: c.Count, Mean: c.Mean.Seconds(), Median: c.Median.Seconds(), P99: c.P99.Seconds(), Goodput: c.Goodput}
}
