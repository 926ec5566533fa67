package link

import "math/rand/v2"

// A LossModel is one of netem's rules for which packets are lost.
type LossModel uint8

// The models, with their parameters in the order that tc takes them.
const (
	IndependentLoss LossModel = iota
	GilbertElliott            // p, r, 1-h, 1-k
	FourState                 // p13, p31, p32, p23, p14
)

// LossParameters are the probabilities of a [LossModel].
type LossParameters [5]float64

// LossChain returns the Markov model of c's losses.
func LossChain(c *Config) (LossModel, LossParameters) {
	switch {
	case c.Netem != nil && c.Netem.LossModel != IndependentLoss:
		return c.Netem.LossModel, c.Netem.LossParameters
	case c.LossRun > 1 && c.Loss > 0 && c.Loss < 1:
		// Every packet is lost in the bad state, and none in the good.
		leave := 1 / c.LossRun
		return GilbertElliott, LossParameters{min(1, leave*c.Loss/(1-c.Loss)), leave, 1, 0}
	}
	return IndependentLoss, LossParameters{}
}

// A markov chain gives, for each state, the chance of a loss and of each next state.
type markov struct {
	loss [4]float64
	next [4][4]float64
}

func (m LossModel) chain(p LossParameters) markov {
	if m == GilbertElliott {
		const good, bad = 0, 1
		return markov{
			loss: [4]float64{good: p[3], bad: p[2]},
			next: [4][4]float64{good: {good: 1 - p[0], bad: p[0]}, bad: {good: p[1], bad: 1 - p[1]}},
		}
	}
	const gap, burst, lostInBurst, lostAlone = 0, 1, 2, 3 // states 1 to 4 of tc-netem(8)
	p13, p31, p32, p23, p14 := p[0], p[1], p[2], p[3], p[4]
	return markov{
		loss: [4]float64{lostInBurst: 1, lostAlone: 1},
		next: [4][4]float64{
			gap:         {gap: 1 - p13 - p14, lostInBurst: p13, lostAlone: p14},
			burst:       {burst: 1 - p23, lostInBurst: p23},
			lostInBurst: {gap: p31, burst: p32, lostInBurst: 1 - p31 - p32},
			lostAlone:   {gap: 1},
		},
	}
}

// meanLoss returns the share of packets lost in the long run, from the first state.
func (m markov) meanLoss() (loss float64) {
	// Staying put half of the time has the same limit, and cannot oscillate.
	var steps [4][4]float64
	for i := range steps {
		for j := range steps {
			steps[i][j] = m.next[i][j] / 2
		}
		steps[i][i] += 0.5
	}
	for range 30 { // which makes a billion steps
		var squared [4][4]float64
		for i := range 16 {
			for k := range steps {
				squared[i/4][i%4] += steps[i/4][k] * steps[k][i%4]
			}
		}
		steps = squared
	}
	for state, share := range steps[0] {
		loss += share * m.loss[state]
	}
	return min(loss, 1)
}

// A lossChain is a model and the state that it is in.
type lossChain struct {
	model LossModel
	markov
	state int
}

func (c *lossChain) set(config *Config) {
	model, parameters := LossChain(config)
	if model != c.model {
		c.model, c.state = model, 0
	}
	c.markov = model.chain(parameters)
}

// step reports whether the next packet is lost.
func (c *lossChain) step(random *rand.Rand) bool {
	lost := random.Float64() < c.loss[c.state]
	draw := random.Float64()
	for state, chance := range c.next[c.state] {
		draw -= chance
		if draw < 0 {
			c.state = state
			break
		}
	}
	return lost
}

// lose reports, and counts, the random loss of a packet.
func (l *Link) lose(p *Packet) bool {
	c := &l.Config
	var lost bool
	switch {
	case l.losses.model != IndependentLoss:
		lost = l.losses.step(l.random)
	case c.Netem != nil:
		lost = l.correlatedChance(c.Loss, c.Netem.LossCorrelation, &l.netem.loss)
	default:
		return l.chance(c.Loss, &l.Counters.Lost)
	}
	if !lost || c.Netem != nil && c.Netem.ECN && l.mark(p) {
		return false
	}
	l.Counters.Lost++
	return true
}
