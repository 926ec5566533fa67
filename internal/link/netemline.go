package link

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// defaultNetemLimit is tc's.
const defaultNetemLimit = 1000

// ParseNetem reads the arguments of `tc qdisc add ... netem` as tc does, and
// returns a link that does what that qdisc would. Any words up to "netem" are skipped.
func ParseNetem(line string) (Config, error) {
	words := strings.Fields(strings.ReplaceAll(line, "\\\n", " "))
	r := netemReader{words: words[slices.Index(words, "netem")+1:]}
	r.skipPlacement()
	r.Netem = &Netem{Limit: defaultNetemLimit}
	for len(r.words) > 0 && r.err == nil {
		r.readOption()
	}
	if r.err != nil {
		return Config{}, fmt.Errorf("%s: %w", r.option, r.err)
	}
	err := r.finish()
	return r.Config, err
}

type netemReader struct {
	Config
	words  []string
	option string // the one being read
	err    error
}

// skipPlacement passes over what `tc qdisc show` prints between "netem" and the options.
func (r *netemReader) skipPlacement() {
	for len(r.words) > 0 {
		switch word := r.words[0]; {
		case word == "root", strings.HasSuffix(word, ":"):
			r.words = r.words[1:]
		case slices.Contains([]string{"dev", "parent", "refcnt"}, word) && len(r.words) > 1:
			r.words = r.words[2:]
		default:
			return
		}
	}
}

// readOption takes any start of an option's name, in the order in which tc tries them.
func (r *netemReader) readOption() {
	word := r.words[0]
	r.option, r.words = word, r.words[1:]
	for _, o := range []struct {
		name string
		read func()
	}{
		{"limit", func() { need(r, &r.Netem.Limit, tcLimit) }},
		{"latency", r.readDelay},
		{"delay", r.readDelay},
		{"loss", r.readLoss},
		{"drop", r.readLoss},
		{"ecn", func() { r.Netem.ECN = true }},
		{"reorder", func() { r.readChance(&r.Netem.Early, &r.Netem.EarlyCorrelation) }},
		{"corrupt", func() { r.readChance(&r.Corrupt, &r.Netem.CorruptCorrelation) }},
		{"gap", func() { need(r, &r.Netem.Gap, tcCount) }},
		{"duplicate", func() { r.readChance(&r.Duplicate, &r.Netem.DuplicateCorrelation) }},
		{"distribution", func() { need(r, &r.JitterDistribution, ParseDistribution) }},
		{"rate", r.readRate},
		{"slot", r.readSlot},
		{"seed", func() {
			r.err = errors.New("weir cannot draw the kernel's numbers: leave it out, and set the scenario's seed")
		}},
	} {
		if strings.HasPrefix(o.name, word) {
			r.Netem.Options = append(r.Netem.Options, o.name)
			o.read()
			return
		}
	}
	r.err = errors.New("not an option of netem: choose from delay, distribution, loss, ecn, reorder, gap, duplicate, corrupt, rate, slot and limit")
}

// need reads the next word into to.
func need[T any](r *netemReader, to *T, parse func(string) (T, error)) {
	switch {
	case r.err != nil:
	case len(r.words) == 0:
		r.err = errors.New("needs a value")
	default:
		*to, r.err = parse(r.words[0])
		r.words = r.words[1:]
	}
}

// maybe is need for a number that may be left out.
func maybe[T any](r *netemReader, to *T, parse func(string) (T, error)) {
	if r.nextIsNumber() {
		need(r, to, parse)
	}
}

func (r *netemReader) nextIsNumber() bool {
	return r.err == nil && len(r.words) > 0 && strings.ContainsAny(r.words[0][:1], "0123456789")
}

// skip passes over the next word if it is a start of one of the given ones.
func (r *netemReader) skip(names ...string) bool {
	found := len(r.words) > 0 && slices.ContainsFunc(names, func(name string) bool { return strings.HasPrefix(name, r.words[0]) })
	if found {
		r.words = r.words[1:]
	}
	return found
}

// skipWhole is skip for a word that tc does not let be shortened.
func (r *netemReader) skipWhole(name string) bool {
	return len(r.words) > 0 && r.words[0] == name && r.skip(name)
}

func (r *netemReader) readChance(probability, correlation *float64) {
	need(r, probability, tcPercent)
	maybe(r, correlation, tcPercent)
}

func (r *netemReader) readDelay() {
	need(r, &r.Delay, tcTime)
	maybe(r, &r.Jitter, tcTime)
	maybe(r, &r.Netem.DelayCorrelation, tcPercent)
}

func (r *netemReader) readLoss() {
	n := r.Netem
	p := &n.LossParameters
	switch {
	case r.Loss > 0 || n.LossModel != IndependentLoss:
		r.err = errors.New("is given twice: keep one")
		return
	case r.skipWhole("gemodel"):
		need(r, &p[0], tcPercent)
		n.LossModel, *p = GilbertElliott, LossParameters{p[0], 1 - p[0], 1, 0}
	case r.skipWhole("state"):
		need(r, &p[0], tcPercent)
		n.LossModel, *p = FourState, LossParameters{p[0], 1 - p[0], 0, 1, 0}
	case r.skipWhole("random"), r.nextIsNumber():
		r.readChance(&r.Loss, &n.LossCorrelation)
		return
	default:
		r.err = errors.New("needs a percentage such as 0.5%, or one of the words random, gemodel and state")
		return
	}
	count := map[LossModel]int{GilbertElliott: 4, FourState: 5}[n.LossModel]
	for i := 1; i < count; i++ {
		maybe(r, &p[i], tcPercent)
	}
	if n.LossModel == FourState && max(p[0]+p[4], p[1]+p[2]) > 1+1e-9 {
		r.err = cmp.Or(r.err, errors.New("the chances of leaving a state add up to over 100%"))
	}
	r.Loss = n.LossModel.chain(*p).meanLoss()
}

func (r *netemReader) readRate() {
	need(r, &r.Rate, tcRate)
	r.Netem.Shapes = r.Rate > 0
	for r.nextIsNumber() || r.err == nil && len(r.words) > 0 && r.words[0][0] == '-' {
		if !r.skip("0") {
			r.err = errors.New("weir cannot add a packet overhead or cut packets into cells: leave those numbers out, and lower the rate")
		}
	}
}

func (r *netemReader) readSlot() {
	const cannot = "weir cannot honour a slot's %s: give only the least and the most time between slots"
	if r.skip("distribution") {
		r.err = fmt.Errorf(cannot, "distribution")
		return
	}
	need(r, &r.Release, tcSlotTime)
	most := r.Release
	maybe(r, &most, tcSlotTime)
	r.ReleaseJitter = most - r.Release
	switch {
	case r.err != nil:
	case r.ReleaseJitter < 0:
		r.err = errors.New("the most time is less than the least: swap them")
	case r.skip("packets", "bytes"):
		r.err = fmt.Errorf(cannot, "limit on packets or bytes")
	}
}

// finish makes the checks that tc makes of a whole line.
func (r *netemReader) finish() error {
	n := r.Netem
	switch {
	case n.Early > 0 && r.Delay == 0:
		return errors.New("reorder: sends packets ahead of the delay, so it needs one: add such as delay 10ms")
	case n.Gap > 0 && n.Early == 0:
		return errors.New("gap: needs a probability: add such as reorder 25%")
	case n.ECN && r.Loss == 0 && n.LossModel == IndependentLoss:
		return errors.New("ecn: marks in place of losses, so it needs some: add such as loss 1%")
	case r.JitterDistribution != "" && (r.Delay == 0 || r.Jitter == 0):
		return errors.New("distribution: needs a delay and a jitter, such as delay 100ms 10ms")
	case n.Limit == 0:
		return errors.New("limit: 0 lets no packet through: give at least 1")
	}
	if r.Jitter > 0 {
		r.Jitter = min(r.Jitter, math.MaxInt32) // as the kernel does
		r.JitterDistribution = cmp.Or(r.JitterDistribution, Uniform)
	}
	return nil
}
