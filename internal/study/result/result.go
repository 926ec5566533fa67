// Package result holds what a run of a scenario measured, in the simulator or
// the lab, and what the model predicted for it.
package result

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/scenario"
)

// Result is one run. Summaries leave out the warm-up; series do not.
type Result struct {
	Scenario *scenario.Scenario
	// Method says how the figures came about, such as "simulated".
	Method string
	// Warnings are reasons to doubt or qualify the figures.
	Warnings []string
	// Untrusted says that the lab could not keep to the scenario. Warnings says how.
	Untrusted bool

	Links []Link // as in the scenario
	// Flows has an entry for each sender, in file order, except sources of short transfers.
	Flows []Flow
	Short []Short // for each group of those
	// Jain is the fairness of goodput among the flows that ran to the end.
	// If none did, it is among all that were measured; if none was, it is zero.
	Jain float64
	// JainSeries has, for each of Times, the fairness among the flows that ran
	// throughout that interval.
	JainSeries []float64

	// Times are the ends of the intervals that every series describes.
	Times []time.Duration
}

// Link is what a link's two queues saw.
type Link struct {
	Name    string
	Forward Queue
	// Reverse is nil unless data, and not only acknowledgements, went that way.
	Reverse *Queue
}

// Queue is what one direction of a link saw.
type Queue struct {
	Utilization float64 // the share of capacity that was used
	// The queue's length over time, in full packets.
	Mean, StdDev, Max float64
	// The time that packets waited.
	DelayMean, DelayP95 time.Duration
	Price               time.Duration // the mean, for a law that has one

	Carried                        unit.Bytes
	Offered, Dropped, Lost, Marked int64 // packets; Dropped by the queue or its law, Lost at random

	Series []QueuePoint // one for each of Result.Times
}

// QueuePoint is one interval at a queue.
type QueuePoint struct {
	Utilization float64
	Mean, Max   float64 // packets
	Price       time.Duration
	Probability float64 // of a mark or drop by the link's law
}

// Flow is what one sender achieved.
type Flow struct {
	Group int // its index in the scenario's Flows
	Name  string
	CC    string

	// Measured is how long the flow ran after the warm-up.
	Measured time.Duration
	// Goodput is counted by the receiver, over that time.
	Goodput unit.Rate
	// These are means over the same time.
	Window     unit.Bytes
	RTT, Price time.Duration

	Sent, Lost, Marked int64  // packets
	Mode               string // the controller's, at the end
	// Completion is how long a flow of a given size took, or zero if it did not finish.
	Completion time.Duration

	// Series has a point for each of Result.Times. It is nil for all but the
	// first few flows of a group.
	Series []FlowPoint
}

// FlowPoint is one interval of a flow.
type FlowPoint struct {
	Running    bool
	Goodput    unit.Rate
	Window     unit.Bytes
	RTT, Price time.Duration
}

// Short sums up the short transfers of one group.
type Short struct {
	Group             int
	Name              string
	Started, Finished int         // of those that arrived after the warm-up
	Classes           []SizeClass // by size, a power of ten each; empty ones are left out
}

// SizeClass is the finished transfers of up to some size.
type SizeClass struct {
	UpTo  unit.Bytes
	Count int
	// Completion times run from dialling until the receiver has the last byte.
	Mean, Median, P99 time.Duration
	Goodput           unit.Rate // the mean of size over completion time
}

// Equilibrium is the state that the model predicts for a stretch of a scenario
// in which nothing joins, leaves or changes.
type Equilibrium struct {
	From, To time.Duration
	Links    []LinkState // as in the scenario
	Flows    []FlowState // for each of the scenario's groups
}

// LinkState is the prediction for a link's two queues.
type LinkState struct{ Forward, Reverse QueueState }

// QueueState is the prediction for one direction of a link.
type QueueState struct {
	Utilization float64
	Queue       float64 // packets
	Price       time.Duration
	Probability float64
}

// FlowState is the prediction for each sender of a group.
type FlowState struct {
	Running    bool
	Goodput    unit.Rate
	Window     unit.Bytes
	RTT, Price time.Duration
}
