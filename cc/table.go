package cc

import (
	"github.com/weir/weir/internal/base/param"
)

// Default names the controller that is used when none is chosen.
const Default = "auto"

// table lists every built-in controller. Flags, help, the simulator and the
// shared tests all range over it.
var table = param.NewTable("controller", Default,
	param.Law("auto", "FAST made safe for real networks: a full link and a short queue, untuned", configureAuto),
	param.Law("fast", "FAST TCP: keeps a fixed number of packets queued", configureFAST),
	param.Law("primal-dual", "fair rates and empty queues, from prices that links mark", configurePrimalDual),
	param.Law("exponential", "a rate that falls exponentially with the price that links mark", configureExponential),
	param.Law("queue-delay", "the primal-dual law, with queueing delay as the price", configureQueueDelay),
	param.Law("vegas", "Vegas: keeps a few packets queued, one step a round trip", configureVegas),
	param.Law("bbr", "BBR: paces at the measured bandwidth, and probes for more", configureBBR),
	param.Law("cubic", "CUBIC (RFC 9438): fills the buffer, backs off on loss", configureCUBIC),
	param.Law("reno", "NewReno (RFC 9002): one more packet a round trip, half on loss", configureReno),
	param.Law("tahoe", "Tahoe: like Reno, but starts again from one packet on loss", configureTahoe),
)

// exactParam declares the switch between a paper's law and its practical form.
func exactParam(s *param.Set) bool {
	return s.Bool(param.Param{Name: "exact", Default: "false", Help: "run the paper's law alone, with no start-up or safeguards"})
}

// Law describes a built-in controller.
type Law struct {
	Name, Summary string
	Params        []Param
}

// Param describes one parameter of a controller.
type Param struct {
	Name, Default, Help string
}

// Laws lists the built-in controllers.
func Laws() (laws []Law) { return param.Describe[Law](table) }

// Parse returns the built-in controller that text names, in the form
// "NAME[:key=value,...]", such as "fast:alpha=100". Empty text gives the default.
func Parse(text string) (Algorithm, error) {
	choice, err := table.Choose(text)
	return Algorithm(choice), err
}
