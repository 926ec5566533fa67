package aqm

import (
	"time"

	"github.com/weir/weir/internal/base/param"
)

// Default names the law that is used when none is chosen.
const Default = "droptail"

// table lists every built-in law.
var table = param.NewTable("link law", Default,
	param.Law("droptail", "drops only when the buffer is full", func(*param.Set) func(Link) Marker { return nil }),
	param.Law("price", "marks the delay of a virtual queue, which keeps the real one empty", configurePrice),
	param.Law("red", "gentle RED: marks more as the average queue grows", configureRED),
	param.Law("rem", "REM: a price that matches rate to capacity and queue to target", configureREM),
	param.Law("pi", "proportional-integral control of the queue", configurePI),
	param.Law("avq", "AVQ: marks what overflows a virtual queue of adaptive capacity", configureAVQ),
	param.Law("pid", "Kim and Low's state feedback for Reno, with delay compensation", configurePID),
	param.Law("codel", "CoDel (RFC 8289): signals while packets keep waiting longer than a target", configureCoDel),
	param.Law("fq_codel", "FQ-CoDel (RFC 8290): a queue for each flow, served in turn, each under CoDel", configureFQCoDel),
	param.Law("pie", "PIE (RFC 8033): proportional-integral control of the queueing delay", configurePIE),
)

// maxPackets bounds the parameters that are queue lengths.
const maxPackets = 1e8

func targetParam(s *param.Set, packets string) float64 {
	return s.Float(param.Param{Name: "target", Default: packets, Help: "the queue to hold, in packets"}, 0, maxPackets)
}

func utilizationParam(s *param.Set, share string) float64 {
	return s.Float(param.Param{Name: "utilization", Default: share, Help: "the share of the link to fill"}, 0.01, 1)
}

func periodParam(s *param.Set, period string) float64 {
	p := param.Param{Name: "period", Default: period, Help: "the time between updates"}
	return s.Duration(p, 100*time.Microsecond, time.Second).Seconds()
}

// Law describes a built-in law.
type Law struct {
	Name, Summary string
	Params        []Param
}

// Param describes one parameter of a law.
type Param struct {
	Name, Default, Help string
}

// Laws lists the built-in laws.
func Laws() (laws []Law) { return param.Describe[Law](table) }

// Parse returns the built-in law that text names, in the form
// "NAME[:key=value,...]", such as "price:utilization=0.9". Empty text gives the default.
func Parse(text string) (Algorithm, error) {
	choice, err := table.Choose(text)
	return Algorithm(choice), err
}
