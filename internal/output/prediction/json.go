package prediction

import (
	"math"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/stat"
	"github.com/weir/weir/internal/study/model"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// JSON returns the value to encode: a run, or for a sweep a list of them, as
// the simulator has it.
func JSON(runs []Run) any {
	list := make([]runJSON, len(runs))
	for i, r := range runs {
		list[i] = newRunJSON(r)
	}
	if len(list) == 1 && len(list[0].Settings) == 0 {
		return list[0]
	}
	return struct {
		Scenario string    `json:"scenario"`
		Runs     []runJSON `json:"runs"`
	}{list[0].Scenario, list}
}

type runJSON struct {
	Scenario    string            `json:"scenario"`
	Settings    map[string]string `json:"settings,omitempty"`
	Method      string            `json:"method"`
	stretchJSON                   // the last
	Stretches   []stretchJSON     `json:"stretches"`
}

func newRunJSON(r Run) runJSON {
	sc := r.variant.Scenario
	j := runJSON{Scenario: sc.Name, Settings: map[string]string{}, Method: "modelled", Stretches: []stretchJSON{}}
	for _, setting := range r.variant.Settings {
		j.Settings[setting.Key] = setting.Value
	}
	if r.err != nil {
		j.stretchJSON = newStretchJSON(sc, stretch{Stretch: model.Stretch{Equilibrium: result.Equilibrium{To: sc.Duration}, Err: r.err}})
	}
	for _, s := range r.stretches {
		j.stretchJSON = newStretchJSON(sc, s)
		j.Stretches = append(j.Stretches, j.stretchJSON)
	}
	return j
}

type stretchJSON struct {
	From        float64        `json:"from_seconds"`
	To          float64        `json:"to_seconds"`
	NoModel     string         `json:"no_model,omitempty"`
	Links       []linkJSON     `json:"links"`
	Flows       []flowJSON     `json:"flows"`
	Jain        float64        `json:"jain_index,omitempty"`
	Warnings    []string       `json:"warnings"`
	Stability   *stabilityJSON `json:"stability,omitempty"`
	NoStability string         `json:"no_stability_model,omitempty"`
}

func newStretchJSON(sc *scenario.Scenario, s stretch) stretchJSON {
	j := stretchJSON{
		From: s.From.Seconds(), To: s.To.Seconds(),
		Links: []linkJSON{}, Flows: []flowJSON{}, Warnings: append([]string{}, s.Notes...),
	}
	switch {
	case s.Err != nil:
		j.NoModel = s.Err.Error()
		return j
	case s.stability == nil:
		j.NoStability = s.unjudged.Error()
	default:
		j.Stability = newStabilityJSON(s.stability)
	}
	for i, l := range s.Links {
		link := linkJSON{Name: sc.Links[i].Name, queueJSON: newQueueJSON(l.Forward)}
		if sc.CarriesReverse(i) {
			link.Reverse = new(newQueueJSON(l.Reverse))
		}
		j.Links = append(j.Links, link)
	}
	j.Flows, j.Jain = flowsJSON(sc, s.Flows)
	return j
}

type linkJSON struct {
	Name string `json:"name"`
	queueJSON
	Reverse *queueJSON `json:"reverse,omitempty"`
}

type queueJSON struct {
	Utilization float64 `json:"utilization"`
	Queue       float64 `json:"queue_mean_packets"`
	Price       float64 `json:"price_seconds"`
	Probability float64 `json:"marking_probability"`
}

func newQueueJSON(q result.QueueState) queueJSON {
	return queueJSON{q.Utilization, q.Queue, q.Price.Seconds(), q.Probability}
}

type flowJSON struct {
	Name     string     `json:"name"`
	Group    string     `json:"group"`
	CC       string     `json:"cc"`
	Running  bool       `json:"running"`
	Goodput  unit.Rate  `json:"goodput_bits_per_second"`
	InFlight unit.Bytes `json:"window_bytes"`
	RTT      float64    `json:"rtt_seconds"`
	Price    float64    `json:"price_seconds"`
}

// flowsJSON lists every sender, so that the list lines up with the simulator's.
func flowsJSON(sc *scenario.Scenario, states []result.FlowState) (flows []flowJSON, jain float64) {
	flows = []flowJSON{}
	var goodputs []unit.Rate
	for i, g := range sc.Flows {
		if g.Short != nil {
			continue
		}
		f := states[i]
		for sender := range g.Count {
			flows = append(flows, flowJSON{g.NameOf(sender), g.Name, g.CC, f.Running, f.Goodput, f.Window, f.RTT.Seconds(), f.Price.Seconds()})
			if f.Running {
				goodputs = append(goodputs, f.Goodput)
			}
		}
	}
	return flows, stat.Jain(goodputs)
}

type stabilityJSON struct {
	Stable        bool           `json:"stable"`
	GainMargin    float64        `json:"gain_margin,omitempty"`
	PhaseMargin   float64        `json:"phase_margin_degrees,omitempty"`
	Crossover     float64        `json:"crossover_hertz,omitempty"`
	Growth        float64        `json:"growth_per_second,omitempty"`
	Oscillation   float64        `json:"oscillation_hertz,omitempty"`
	CriticalDelay *criticalDelay `json:"critical_delay,omitempty"`
	CriticalGain  *criticalGain  `json:"critical_gain,omitempty"`
}

type criticalDelay struct {
	RTT       float64 `json:"rtt_seconds"`
	Factor    float64 `json:"factor"`
	Frequency float64 `json:"oscillation_hertz"`
}

type criticalGain struct {
	Parameter string  `json:"parameter"`
	Value     float64 `json:"value,omitempty"`
	Factor    float64 `json:"factor"`
	Frequency float64 `json:"oscillation_hertz"`
}

func newStabilityJSON(s *model.Stability) *stabilityJSON {
	j := &stabilityJSON{
		Stable: s.Stable, PhaseMargin: s.PhaseMargin, Crossover: s.Crossover,
		Growth: real(s.Root), Oscillation: imag(s.Root) / (2 * math.Pi),
	}
	if s.Gain != nil {
		j.GainMargin = s.Gain.Factor
	}
	if l := s.Delay; l != nil {
		j.CriticalDelay = &criticalDelay{l.Value, l.Factor, l.Frequency}
	}
	if l := s.Parameter; l != nil {
		j.CriticalGain = &criticalGain{s.ParameterName, l.Value, l.Factor, l.Frequency}
	}
	return j
}
