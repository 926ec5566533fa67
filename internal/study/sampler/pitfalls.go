package sampler

import "github.com/weir/weir/internal/link"

// checkLinks warns of links that will do what they were told, but probably not what was meant.
func (r *Recorder) checkLinks() {
	s := r.scenario
	for _, l := range s.Links {
		r.checkLink(l.Name, l.Forward, l.Reverse)
	}
	for _, c := range s.Changes {
		r.checkLink(s.Links[c.Link].Name, c.Forward, c.Reverse)
	}
}

func (r *Recorder) checkLink(name string, directions ...link.Config) {
	for _, c := range directions {
		switch packet := r.scenario.PacketSize; {
		case link.NetemLimitBinds(&c):
			r.WarnOnce(name, "netem's limit of %d packets counts those that it delays, so the link cannot reach %v: add such as `limit %d` to the line",
				c.Netem.Limit, c.Rate, 2*c.Rate.In(c.Delay)/packet)
		case c.Netem != nil && int64(c.Buffer/packet) > int64(c.Netem.Limit):
			r.WarnOnce(name, "netem's limit of %d packets is less than the buffer, and so takes its place: add a larger `limit` to the line", c.Netem.Limit)
		}
		if c.JitterDistribution != "" && c.Jitter > c.Delay {
			r.WarnOnce(name, "the jitter is to either side of the link's delay, and is cut off at zero: give the link a delay of at least %v", c.Jitter)
		}
	}
}
