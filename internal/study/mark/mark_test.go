package mark

import (
	"errors"
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/metrics"
)

const (
	sample = 1000 // packets
	// saturated is a link so slow that one batch holds its price for minutes.
	saturated = "--rate 1kbit --aqm price:phi=1.2"
	// leaseAtRisk is a stall that can end the lease, as it should. Packets then pass untouched.
	leaseAtRisk = lease / 2
)

var egresses = map[string]netlink.TuntapMode{"ethernet": unix.IFF_TAP, "plain IP": unix.IFF_TUN}

// shares checks what becomes of packets. The kernel's draws cannot be seeded,
// so a share may be off by six standard deviations.
func (r *router) shares(sent ecn.Codepoint, want [4]float64) error {
	r.Helper()
	for f := range ends {
		got := r.forward(f, sent, sample)
		for c, p := range want {
			if math.Abs(float64(got[c])-p*sample) > 6*math.Sqrt(sample*p*(1-p)) {
				return fmt.Errorf("%s sent as %v: %d of %d came out as %v, want a share of %.3f", f.name, sent, got[c], sample, ecn.Codepoint(c), p)
			}
		}
	}
	return nil
}

func (r *router) wantUntouched(sent ecn.Codepoint) {
	r.Helper()
	var shares [4]float64
	shares[sent] = 1
	must(r, r.shares(sent, shares))
}

func certain(r report) bool { return r.Probability > 0.999999 }

// wantAllMarked checks packets that are sent some time after a report.
func (r *router) wantAllMarked(p *process, after time.Duration) {
	r.Helper()
	testenv.RetryIfStalled(r, leaseAtRisk, func() error {
		p.await(certain)
		time.Sleep(after)
		return r.shares(ecn.ECT0, [4]float64{ecn.CE: 1})
	})
}

func TestMarksAtTheProbabilityThatItReports(t *testing.T) {
	t.Parallel()
	for name, egress := range egresses {
		t.Run(name, func(t *testing.T) {
			r := newRouter(t, egress)
			// A price of minutes, which the test's own packets and time hardly move.
			m := r.mark("--rate 200kbit --aqm price:phi=1.001,count=true")
			r.flood(150)
			testenv.RetryIfStalled(r, leaseAtRisk, func() error {
				p := m.await(func(r report) bool { return r.Probability > 0.27 }).Probability
				return errors.Join(r.shares(ecn.ECT0, [4]float64{ecn.CE: p, ecn.ECT0: (1 - p) / 2, ecn.ECT1: (1 - p) / 2}),
					r.shares(ecn.ECT1, [4]float64{ecn.CE: p, ecn.ECT1: 1 - p}))
			})
			r.wantUntouched(ecn.NotECT)
			r.wantUntouched(ecn.CE)
		})
	}
}

func TestABatchCountsAsItsPackets(t *testing.T) {
	r := newRouter(t, unix.IFF_TAP)
	r.enable("ipv6/conf/out/disable_ipv6") // and its chatter
	testenv.RetryIfStalled(r, leaseAtRisk, func() error {
		m := r.mark(saturated + " --metrics 9348")
		r.flood(1)
		m.await(certain)
		if scraped := r.scrape("9348"); !strings.Contains(scraped, `weir_link_marking_probability{link="out"} 0.9999`) {
			t.Errorf("no probability in:\n%s", scraped)
		}
		r.flood(2)
		if got := m.stop(); got.Bytes != 3*segments*(14+20+8+segment) || got.Marked != 2*segments {
			return fmt.Errorf("three batches, of which two were marked, gave %+v", got)
		}
		return nil
	})
}

func TestMarkingStopsWithTheMarker(t *testing.T) {
	r := newRouter(t, unix.IFF_TAP)
	m := r.mark(saturated + ",period=1s") // longer than the lease
	r.flood(1)
	r.wantAllMarked(m, lease+lease/4)

	m.signal(unix.SIGSTOP)
	time.Sleep(time.Second)
	r.wantUntouched(ecn.ECT0)

	m.signal(unix.SIGCONT)
	r.wantAllMarked(m, lease/4) // by when it has renewed the lease
	m.signal(unix.SIGKILL)
	m.exits(-1)
	time.Sleep(time.Second)
	r.wantUntouched(ecn.ECT0)
	r.mark(saturated).stop()
}

func TestOtherQdiscsAndFiltersCarryOn(t *testing.T) {
	r := newRouter(t, unix.IFF_TAP)
	r.run("tc qdisc replace dev out root pfifo", "tc qdisc add dev out clsact")
	dropIPv4 := netlink.FilterAttrs{Parent: netlink.HANDLE_MIN_EGRESS, Protocol: unix.ETH_P_IP, Priority: 1}
	r.addDropFilter(dropIPv4)
	before := r.trafficControl()
	testenv.RetryIfStalled(r, leaseAtRisk, func() error {
		m := r.mark(saturated)
		r.flood(1)
		m.await(certain)
		got := r.forward(ipv6, ecn.ECT0, sample)
		if sent := m.stop().Bytes; sent > 2*sample*(14+40) {
			t.Errorf("%d bytes were sent: the batch escaped the filter", sent)
		}
		if got[ecn.CE] != sample {
			return fmt.Errorf("IPv6 came out as %v, want all marked", got)
		}
		return nil
	})
	if after := r.trafficControl(); after != before {
		t.Errorf("found:\n%sleft:\n%s", before, after)
	}
}

func TestAQueueLawReadsTheQdisc(t *testing.T) {
	r := newRouter(t, unix.IFF_TUN)
	r.run("tc qdisc replace dev out root tbf rate 8kbit burst 2kb limit 1mb")
	testenv.RetryIfStalled(r, leaseAtRisk, func() error {
		m := r.mark("--rate 8kbit --aqm red:min=1,max=2,weight=1")
		r.flood(1)
		m.await(func(r report) bool { return r.Queue > 10*segment && r.Probability > 0.999 })
		for range sample {
			r.write(packet(ipv4, ecn.NotECT, 64))
		}
		if got := m.stop(); got.Dropped < sample*99/100 {
			return fmt.Errorf("RED dropped %d of %d packets without ECN at a long queue", got.Dropped, sample)
		}
		return nil
	})
}

func TestRefusals(t *testing.T) {
	r := newRouter(t, unix.IFF_TAP)
	refused := func(arguments string, code int, words string, capabilities ...uintptr) {
		t.Helper()
		p := r.start(arguments, capabilities...)
		p.logs(words)
		p.exits(code)
	}
	refused("out", 2, "such as --rate 1Gbit")
	refused("out --rate 0Mbit", 2, "--rate")
	refused("out --rate 1Gbit --aqm droptail", 2, "marks nothing")
	refused("absent --rate 1Gbit", 1, `no device "absent"`, needed...)
	refused("out --rate 1Gbit --aqm pi", 1, "out has no queue", needed...)
	refused("out --rate 1Gbit", 1, "needs CAP_BPF and CAP_NET_ADMIN")
	for _, one := range needed {
		refused("out --rate 1Gbit", 1, "needs CAP_BPF and CAP_NET_ADMIN", one)
	}
	first := r.mark("--rate 1Gbit")
	refused("out --rate 1Gbit", 1, "out already has a marker", needed...)
	r.run("ip link del out")
	first.logs("out has gone")
	first.exits(1)
}

func TestCountersSurviveAChangeOfQdisc(t *testing.T) {
	at := func(second int64, arrived uint64, q queue) reading {
		return reading{time.Unix(second, 0), counts{Arrived: arrived}, q}
	}
	readings := []reading{
		at(0, 0, queue{exists: true, sent: 5000, drops: math.MaxUint32}),
		at(1, 900, queue{exists: true, sent: 5600, drops: 2}),
		at(2, 1400, queue{exists: true, sent: 100}),
	}
	stats := metrics.LinkStats{Rate: 8 * unit.Kbit}
	for i, now := range readings[1:] {
		stats = advance(stats, readings[i], now, aqm.Signal{})
	}
	if stats.Bytes != 600+500 || stats.Dropped != 3 || stats.Utilization != 0.5 {
		t.Errorf("got %+v", stats)
	}
}
