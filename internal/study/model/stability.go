package model

import (
	"math"
	"slices"
)

// Stability is how a stretch answers small disturbances.
type Stability struct {
	Stable bool
	// Root is the fastest-growing pole of an unstable loop, or else zero.
	Root complex128
	// PhaseMargin is in degrees, at the frequency Crossover in Hz. Both are zero
	// if the loop is unstable or its gain never passes through one.
	PhaseMargin, Crossover float64

	// Each limit is nil if the verdict holds as far as SearchRange, or the model, goes.
	// Gain scales the whole loop; its factor is the gain margin.
	Gain *Limit
	// Delay scales every round trip; its value is the longest, in seconds and
	// without queues.
	Delay *Limit
	// Parameter scales the gain that every source calls ParameterName. That is
	// empty if they have none in common.
	Parameter     *Limit
	ParameterName string

	Nyquist Nyquist
}

// Limit is where the verdict changes as some quantity is scaled.
type Limit struct {
	Factor float64
	// Value is the quantity there, or zero if it has no single value.
	Value float64
	// Frequency is that of the oscillation that sets in, in Hz.
	Frequency float64
}

// SearchRange is the greatest factor, up or down, at which a limit is looked for.
const SearchRange = 100

// Stability analyses the stretch, or says why no model covers it.
func (s Stretch) Stability() (*Stability, error) {
	l, err := s.Loop()
	if err != nil {
		return nil, err
	}
	st := &Stability{Stable: l.Stable(), Nyquist: l.Nyquist()}
	if st.Stable {
		st.PhaseMargin, st.Crossover = st.Nyquist.phaseMargin()
	} else if root := l.SlowestRoot(); real(root) > 0 {
		st.Root = root
	}
	st.Gain = findLimit(st.Stable, 0, func(k float64) (winding, bool) { return l.wind(k), true })
	st.Delay = l.criticalDelay(s.network, st.Stable)
	if name, value := l.parameter(); name != "" {
		st.ParameterName = name
		st.Parameter = findLimit(st.Stable, value, func(k float64) (winding, bool) { return s.network.windWith(tweak{delay: 1, gain: k}) })
	}
	return st, nil
}

// CriticalDelay is the Delay of Stability, without the work of the rest.
func (s Stretch) CriticalDelay() (*Limit, error) {
	l, err := s.Loop()
	if err != nil {
		return nil, err
	}
	return l.criticalDelay(s.network, l.Stable()), nil
}

func (l *Loop) criticalDelay(n *network, stable bool) *Limit {
	longest := 0.0
	for _, f := range l.senders {
		longest = max(longest, f.propagation)
	}
	return findLimit(stable, longest, func(k float64) (winding, bool) { return n.windWith(tweak{delay: k, gain: 1}) })
}

// windWith judges the network at the equilibrium that it has after a tweak.
func (n *network) windWith(t tweak) (w winding, ok bool) {
	tweaked, err := settle(n.scenario, n.at, n.options, t)
	if err != nil {
		return winding{}, false
	}
	l, err := tweaked.loop()
	if err != nil {
		return winding{}, false
	}
	return l.wind(1), true
}

// parameter returns the name of the gain that all senders have, and its value if
// they agree on that too.
func (l *Loop) parameter() (name string, value float64) {
	first := l.senders[0].law.common()
	switch {
	case slices.ContainsFunc(l.senders, func(f sender) bool { return f.law.common().gainName != first.gainName }):
		return "", 0
	case slices.ContainsFunc(l.senders, func(f sender) bool { return f.law.common().gain != first.gain }):
		return first.gainName, 0
	}
	return first.gainName, first.gain
}

// findLimit scales a quantity until the verdict changes. It looks first in the
// usual direction, up from a stable loop and down from an unstable one, and then
// in the other. It gives up on a direction where judge has no verdict.
func findLimit(stable bool, value float64, judge func(factor float64) (winding, bool)) *Limit {
	steps := []float64{0.2, -0.2} // in the logarithm of the factor
	if !stable {
		slices.Reverse(steps)
	}
	for _, step := range steps {
		for at := step; math.Abs(at-step) < math.Log(SearchRange); at += step {
			w, ok := judge(math.Exp(at))
			if !ok {
				break
			}
			if w.stable == stable {
				continue
			}
			factor := math.Exp(bisect(at-step, at, 14, func(at float64) bool {
				w, ok = judge(math.Exp(at))
				return ok && w.stable == stable
			}))
			return &Limit{Factor: factor, Value: factor * value, Frequency: hertz(w.nearest)}
		}
	}
	return nil
}
