//go:build guest

package netem

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	batch "golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/testing/testenv"
)

// A figure is one statistic of a run. Its slack is the error that chance does not explain.
type figure struct {
	name         string
	value, slack float64
}

// agree compares figures with many runs of the model, which show how far chance moves each.
func agree(t *testing.T, what string, got []figure, runs [][]figure) error {
	t.Helper()
	var errs []error
	var log []string
	for i, f := range got {
		var mean, variance float64
		for _, run := range runs {
			mean += run[i].value / float64(len(runs))
		}
		for _, run := range runs {
			off := run[i].value - mean
			variance += off * off / float64(len(runs)-1)
		}
		tolerance := 5*math.Sqrt(variance) + f.slack
		report := fmt.Sprintf("%s %.4g (model %.4g ± %.2g)", f.name, f.value, mean, tolerance)
		log = append(log, report)
		if !(math.Abs(f.value-mean) <= tolerance) {
			errs = append(errs, fmt.Errorf("%s: %s", what, report))
		}
	}
	t.Logf("%s: %s", what, strings.Join(log, ", "))
	return errors.Join(errs...)
}

// A stream is numbered packets that cross one link.
type stream struct {
	path
	name   string
	config link.Config
	size   unit.Bytes // as the qdisc counts it
	shaper *direction // nil if the qdisc is tc's
	sent   []unit.Time
}

const (
	streamPacket = 100 // bytes
	lost         = unit.Never
)

// streams gives each netem line a link, with the shaper's qdiscs one way and tc's the other.
// A case with "=" in it is a link's keys, and has only the first.
func streams(t *testing.T, cases []string) (all []*stream) {
	t.Helper()
	var text strings.Builder
	for i, c := range cases {
		keys := "netem = '" + c + "'"
		if strings.Contains(c, "=") {
			keys = "rate = '1Gbit', buffer = '1000pkt', " + c
		}
		fmt.Fprintf(&text, "[[link]]\nname = 'l%d'\n%s\nreverse = {delay = '1ms', buffer = '1000pkt'}\n[[flow]]\npath = ['l%[1]d']\nrtt = '0ms'\n", i, strings.ReplaceAll(keys, ", ", "\n"))
	}
	n := start(t, text.String()).(*network)
	tc := tc{t: t, router: n.router}
	for i, c := range cases {
		p, l := open(t, n, i, ipv4), n.links[i]
		all = append(all, &stream{path: p, name: "shaper: " + c, config: l.forward.config, size: streamPacket, shaper: l.forward})
		if !strings.Contains(c, "=") {
			config, err := link.ParseNetem(c)
			must(t, err, tc.replace(l.reverse.stages[wire], c))
			all = append(all, &stream{path: p.back(), name: "tc: " + c, config: config, size: streamPacket + ethernetHeader})
		}
	}
	return all
}

// send sends the next few packets at once.
func (s *stream) send(count int) {
	const payload = streamPacket - udpHeaders
	packets := make([]byte, count*payload)
	now := unit.Time(time.Now().UnixNano())
	for i := range count {
		binary.BigEndian.PutUint32(packets[i*payload:], uint32(len(s.sent)))
		s.sent = append(s.sent, now)
	}
	_, err := s.near.WriteTo(packets, s.far.LocalAddr())
	must(s.t, err)
}

// arrivals returns when the kernel received each packet, once all have had time to come.
func (s *stream) arrivals() []unit.Time {
	at := make([]unit.Time, len(s.sent))
	for i := range at {
		at[i] = lost
	}
	messages := make([]batch.Message, len(at))
	for i := range messages {
		messages[i] = batch.Message{Buffers: [][]byte{make([]byte, 4)}, OOB: make([]byte, 64)}
	}
	n, err := batch.NewPacketConn(s.far).ReadBatch(messages, unix.MSG_DONTWAIT) // system calls are slow in the guest
	must(s.t, err)
	for _, m := range messages[:n] {
		at[binary.BigEndian.Uint32(m.Buffers[0])] = unit.Time(stampIn(s.t, m.OOB).UnixNano())
	}
	return at
}

// awaitQuiet returns when packets have stopped arriving.
func (s *stream) awaitQuiet() {
	raw, err := s.far.SyscallConn()
	must(s.t, err)
	must(s.t, raw.Control(func(fd uintptr) {
		for was, is := -1, 0; is != was; {
			time.Sleep(30 * ms)
			was = is
			is, err = unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_MEMINFO) // it begins with what waits to be read
			must(s.t, err)
		}
	}))
}

// modelled gives the model the same packets at the same times.
func (s *stream) modelled(seed uint64) (at []unit.Time) {
	l := link.New(s.config, seed)
	for _, now := range s.sent {
		fate := l.Offer(now, link.Packet{Size: s.size})
		if fate.Copies == 0 {
			fate.At = lost
		}
		at = append(at, fate.At)
	}
	return at
}

func (s *stream) compare(arrived []unit.Time, figures func(sent, arrived []unit.Time) []figure) error {
	var runs [][]figure
	for seed := range uint64(50) {
		runs = append(runs, figures(s.sent, s.modelled(seed)))
	}
	return agree(s.t, s.name, figures(s.sent, arrived), runs)
}

func lossFigures(_, arrived []unit.Time) []figure {
	var losses, runs float64
	for i, at := range arrived {
		if at == lost {
			losses++
			if i == 0 || arrived[i-1] != lost {
				runs++
			}
		}
	}
	// One packet more or fewer is no disagreement, even where the model's runs are all alike.
	return []figure{{"loss", losses / float64(len(arrived)), 1 / float64(len(arrived))}, {"run", losses / max(runs, 1), 1 / max(runs, 1)}}
}

// lateness is how late the guest may deliver the average packet: a millisecond for each of two timers.
const lateness = 2 * ms

// delayFigures uses quantiles, which hide the few packets that a stall made late.
func delayFigures(sent, arrived []unit.Time) []figure {
	var delays []float64
	overtaken, firstOfLater := 0.0, lost
	for i, at := range slices.Backward(arrived) {
		if at == lost {
			continue
		}
		// The packets of one slot leave a moment apart, in no order that matters.
		if at > firstOfLater && at.Sub(firstOfLater) > lateness {
			overtaken++
		}
		firstOfLater = min(firstOfLater, at)
		delays = append(delays, float64(at.Sub(sent[i]))/float64(ms))
	}
	var steps float64
	for i, next := range delays[1:] {
		steps += math.Abs(next - delays[i])
	}
	slices.Sort(delays)
	n, late := len(delays), float64(lateness/ms)
	return []figure{
		{"loss", 1 - float64(n)/float64(len(sent)), 0.01}, // a packet that leaves late keeps another out of a full qdisc
		{"median", delays[n/2], late},
		{"spread", delays[n*9/10] - delays[n/10], 2 * late},
		{"step", steps / float64(n-1), 2 * late}, // from one delay to the next, which shows their correlation
		{"reordered", overtaken / float64(n), 1 / float64(n)},
	}
}

func TestLossesAgreeWithNetem(t *testing.T) {
	all := streams(t, []string{
		"loss 5%", "loss 30% 50%", "loss gemodel 1%", "loss gemodel 2% 20% 70% 1%", "loss state 2% 20% 30% 40% 1%",
		"loss = '10%', loss_run = 8",
	})
	for _, s := range all {
		setOption(t, s.near, unix.SOL_UDP, unix.UDP_SEGMENT, streamPacket-udpHeaders)
		for range 7 {
			for range 12 { // half of what any queue on the way holds
				s.send(40)
			}
			s.awaitQuiet()
		}
	}
	for _, s := range all {
		arrived := s.arrivals()
		must(t, s.compare(arrived, lossFigures))
		if s.shaper != nil {
			got, err := s.shaper.look(0)
			missing := int64(len(arrived) - len(slices.DeleteFunc(arrived, func(at unit.Time) bool { return at == lost })))
			if err != nil || got.Admitted != int64(len(s.sent)) || got.Lost != missing || got.Overflowed != 0 {
				t.Errorf("%s: %d were lost, but the shaper counted %+v: %v", s.name, missing, got, err)
			}
		}
	}
}

func TestDelaysAgreeWithNetem(t *testing.T) {
	const packets, gap = 300, 60 * ms // the guest cannot keep up with more
	all := streams(t, []string{
		"delay 100ms 10ms 25% loss gemodel 1% rate 50mbit limit 1000",
		"delay 200ms 100ms",
		"delay 200ms 60ms distribution normal",
		"delay 200ms 60ms distribution pareto",
		"delay 200ms 60ms 50% distribution paretonormal",
		"delay 300ms 200ms 95%",
		"delay 100ms reorder 40% 50% gap 3",
		"delay 630ms limit 5",
		"delay 200ms 100ms rate 20kbit",
		"delay 100ms loss 10% rate 10kbit limit 6",
		"slot 60ms 180ms",
		"delay 170ms slot 16ms 32ms", // no packet comes in during the last gap before another is due: see link's slotFor
		"delay 200ms 100ms slot 60ms 180ms",
		"delay = '200ms', jitter = '60ms', jitter_distribution = 'pareto'",
	})
	testenv.RetryIfStalled(t, gap, func() error {
		due := time.Now()
		for _, s := range all {
			s.sent = nil
		}
		for range packets {
			for _, s := range all {
				s.send(1)
			}
			due = due.Add(gap)
			time.Sleep(time.Until(due))
		}
		time.Sleep(time.Second)
		var errs []error
		for _, s := range all {
			errs = append(errs, s.compare(s.arrivals(), delayFigures))
		}
		return errors.Join(errs...)
	})
}

func TestALinesQueueIsMeasuredWithoutThePacketsInFlight(t *testing.T) {
	for _, keys := range []string{`netem = "delay 500ms rate 200kbit limit 11"`, `netem = "delay 500ms limit 11", rate = "200kbit"`} {
		testenv.RetryIfStalled(t, 3*ms, func() error {
			n := begin(t, `flow = [{rtt = "10ms"}]
				link = [{`+keys+`}]`)
			defer n.Close()
			p := open(t, n, 0, ipv4)
			p.burst(1, 1500)
			arrived := p.count()
			u := n.Gauges()[0].Forward().Since(link.Meter{})
			// The queue falls from 10 to 0 by one packet each 60 ms.
			return errors.Join(within(t, "what arrived", arrived, 11, 11), within(t, "what was dropped", u.Dropped, 29, 29),
				within(t, "what was carried", u.Carried, 11*1500, 11*1500), within(t, "the longest queue", u.QueueMax, 10, 10),
				within(t, "the total wait", time.Duration(u.QueueMean*float64(u.Elapsed)), 55*57*ms, 55*63*ms))
		})
	}
}

func TestALinesMarksAreToldFromItsLosses(t *testing.T) {
	n := begin(t, `link = [{netem = "loss 100% ecn"}]
		flow = [{rtt = "1ms"}]`)
	p := open(t, n, 0, ipv4)
	p.burst(1, 100)
	setOption(t, p.near, unix.SOL_IP, unix.IP_TOS, int(ecn.ECT0))
	p.burst(2, 100)
	arrived := p.count()
	u := n.Gauges()[0].Forward().Since(link.Meter{})
	must(t, within(t, "what arrived", arrived, 80, 80), within(t, "what was marked", u.Marked, 80, 80),
		within(t, "what was lost", u.Lost, 40, 40), within(t, "what was offered", u.Offered, 120, 120))
}
