package tuning

import (
	"math"
	"time"
)

// LinkLaw returns the parameters that a marker of package aqm runs with: a
// Price, RED, REM, PI, AVQ, PID, CoDel or PIE, or nil for any other. Queues are in packets.
func LinkLaw(marker any) any {
	if m, ok := marker.(interface{ Tuning() any }); ok {
		return m.Tuning()
	}
	return nil
}

// SeesPackets reports whether a marker stands for a law that needs single packets.
func SeesPackets(marker any) bool {
	switch LinkLaw(marker).(type) {
	case CoDel, PIE:
		return true
	}
	return false
}

// CoDel holds the parameters of CoDel, and with more than one of Flows, of FQ-CoDel.
type CoDel struct {
	Target, Interval time.Duration
	Flows            int
	ECN              bool
}

// PIE holds the parameters of PIE.
type PIE struct {
	Target, Period, MaxBurst time.Duration
	Alpha, Beta              float64
	ECN                      bool
}

// Price holds the parameters of the price law.
type Price struct {
	Utilization, Phi, Period float64
	Count                    bool
}

// Probability is that of a mark at the given price.
func (t Price) Probability(price float64) float64 { return 1 - math.Pow(t.Phi, -price) }

// RED holds the parameters of gentle RED. Its average has a pole at about
// Weight times the link's rate.
type RED struct{ Min, Max, MaxP, Weight float64 }

// Probability is that of a mark at the given average queue.
func (t RED) Probability(average float64) float64 {
	if average < t.Max {
		return t.MaxP * max(0, average-t.Min) / (t.Max - t.Min)
	}
	return min(1, t.MaxP+(1-t.MaxP)*(average-t.Max)/t.Max)
}

// REM holds the parameters of random exponential marking.
type REM struct{ Target, Gamma, Alpha, Phi, Period float64 }

// PI holds the parameters of the proportional-integral law.
type PI struct{ Target, A, B, Period float64 }

// AVQ holds the parameters of the adaptive virtual queue.
type AVQ struct{ Utilization, Alpha, Limit float64 }
