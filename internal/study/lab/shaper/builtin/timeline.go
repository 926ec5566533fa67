package builtin

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/timers"
	"github.com/weir/weir/internal/study/scenario"
)

// begin makes the present the scenario's time zero, unless it already has one.
func (m *model) begin() {
	if m.begun {
		return
	}
	m.begun = true
	m.resetLinks()
	m.scheduleChanges(m.scenario.Changes)
	for _, c := range m.scenario.Cross {
		if c.Rate > 0 {
			m.scheduleCross(c)
		}
	}
}

func (m *model) scheduleChanges(changes []scenario.Change) {
	m.schedule(
		func(i int) (time.Duration, bool) {
			if i == len(changes) {
				return 0, false
			}
			return changes[i].At, true
		},
		func(i int) {
			c := &changes[i]
			m.links[c.Link].forward.Set(m.elapsed(), c.Forward)
			m.links[c.Link].reverse.Set(m.elapsed(), c.Reverse)
		})
}

// scheduleCross adds traffic that exists only in the model.
func (m *model) scheduleCross(c scenario.Cross) {
	links, _ := m.linksOf(c.Route)
	m.serial++
	flow := m.serial
	first := m.chain(links, 0, func(packet) {})
	m.schedule(
		func(i int) (time.Duration, bool) {
			at := c.Start + c.Rate.Time(unit.Bytes(i)*m.scenario.PacketSize)
			return at, at < c.Stop
		},
		func(int) { first.add(m.now, packet{flow: flow}) })
}

// schedule runs a series of events in order, for as long as when has a time for the ith.
func (m *model) schedule(when func(i int) (time.Duration, bool), do func(i int)) {
	var timer timers.Timer[func()]
	i := 0
	arm := func() {
		next := unit.Never
		if at, ok := when(i); ok {
			next = m.origin.Add(at)
		}
		m.events.Set(&timer, next)
	}
	timer.Value = func() {
		do(i)
		i++
		arm()
	}
	arm()
}
