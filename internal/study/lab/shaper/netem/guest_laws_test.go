//go:build guest

package netem

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"strings"
	"testing"
	"time"

	batch "golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/testing/testenv"
)

// The guest is slow, so the links are too, and the laws' times are longer than usual to match.
var laws = []string{
	"codel:target=20ms,interval=200ms,ecn=true", "codel:target=20ms,interval=200ms,ecn=false",
	"fq_codel:target=20ms,interval=200ms,ecn=true", "fq_codel:target=20ms,interval=200ms,ecn=false",
	"pie:target=50ms,period=20ms,ecn=true", "pie:target=50ms,period=20ms,ecn=false",
}

const (
	lawRate, lawPacket = 1500 * unit.Kbit, 1500
	lawWarmup, lawRun  = 5 * time.Second, 25 * time.Second
	tick               = 10 * ms
)

// A delivery is a packet as its receiver saw it.
type delivery struct {
	number   uint32
	sent, at unit.Time
	marked   bool
}

// aimd is Reno's congestion avoidance, with acknowledgements that take a fixed time. The guest is
// too slow for weir's own flows, and the kernel's differ from the simulator's by more than the laws do.
type aimd struct {
	rtt                  time.Duration
	window               float64
	next, acked, recover uint32
	heard                unit.Time
	deliveries           []delivery
	seen                 int // how many of those the sender knows of
}

// newFlows returns two for one link, in a state that follows from the seed.
func newFlows(seed uint64) [2]*aimd {
	random := rand.New(rand.NewPCG(seed, 0))
	flow := func(rtt time.Duration) *aimd {
		return &aimd{rtt: rtt + time.Duration(random.Int64N(int64(tick))), window: 4 + 8*random.Float64()}
	}
	return [2]*aimd{flow(120 * ms), flow(200 * ms)}
}

// step takes in the acknowledgements that are due, and sends what the window allows.
func (f *aimd) step(now unit.Time, send func(number uint32)) {
	for ; f.seen < len(f.deliveries) && f.deliveries[f.seen].at.Add(f.rtt) <= now; f.seen++ {
		d := f.deliveries[f.seen]
		switch {
		case d.number < f.recover:
		case d.marked || d.number > f.acked:
			f.window, f.recover = max(2, f.window/2), f.next
		default:
			f.window += 1 / f.window
		}
		f.acked, f.heard = max(f.acked, d.number+1), now
	}
	if now.Sub(f.heard) > time.Second { // all in flight were lost
		f.acked, f.heard = f.next, now
	}
	for ; float64(f.next-f.acked+1) <= f.window; f.next++ {
		send(f.next)
	}
}

func lawFigures(flows [2]*aimd) []figure {
	var counts [2]float64
	var delay, signals float64
	for i, f := range flows {
		for j, d := range f.deliveries[1:] {
			if at := time.Duration(d.at); at >= lawWarmup && at < lawRun {
				counts[i]++
				delay += float64(d.at.Sub(d.sent)) / float64(ms)
				signals += float64(d.number - f.deliveries[j].number - 1)
				if d.marked {
					signals++
				}
			}
		}
	}
	a, b, packet := counts[0], counts[1], lawRate.Time(lawPacket)
	// tbf takes a packet from the law one turn early, and lets it go as its turn begins and not as it
	// ends. The two errors are opposed, and each is up to one of the 20 packets that the path holds.
	return []figure{
		{"utilization", (a + b) * float64(packet) / float64(lawRun-lawWarmup), 0.5 / 20},
		{"delay", delay / (a + b), 0.5 * float64(packet) / float64(ms)},
		{"fairness", (a + b) * (a + b) / (2 * (a*a + b*b)), 0.01},
		{"marked or dropped", signals / (a + b), 1 / (a + b)},
	}
}

// modelLaw runs two flows over the link model, stepping them when the real ones were.
func modelLaw(c link.Config, seed uint64, steps []unit.Time) [2]*aimd {
	l, flows := link.New(c, seed), newFlows(seed)
	for _, now := range steps {
		l.Expire(now)
		for i, f := range flows {
			f.step(now, func(number uint32) {
				l.Defer(now, link.Packet{Size: lawPacket, ECN: ecn.ECT0, Flow: uint64(i)}, func(fate link.Fate) {
					if fate.Copies > 0 {
						f.deliveries = append(f.deliveries, delivery{number, now, fate.At, fate.ECN == ecn.CE})
					}
				})
			})
		}
	}
	return flows
}

func listenOnAll(t *testing.T, ns *netns.Namespace) (conn *net.UDPConn) {
	t.Helper()
	must(t, ns.Do(func() (err error) {
		conn, err = net.ListenUDP("udp4", &net.UDPAddr{Port: discardPort})
		return err
	}))
	t.Cleanup(func() { conn.Close() })
	setOption(t, conn, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, 32<<20)
	setOption(t, conn, unix.SOL_SOCKET, unix.SO_SNDBUFFORCE, 32<<20)
	setOption(t, conn, unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1)
	setOption(t, conn, unix.SOL_IP, unix.IP_RECVTOS, 1)
	setOption(t, conn, unix.SOL_IP, unix.IP_TOS, int(ecn.ECT0))
	return conn
}

// A label is the start of a packet.
type label struct {
	Group, Number uint32
	Sent          unit.Time
}

// runLaws runs two flows over each link, with one system call a step to send and one to receive.
func runLaws(t *testing.T, n *network) (flows [][2]*aimd, steps []unit.Time) {
	t.Helper()
	for i := range n.links {
		flows = append(flows, newFlows(uint64(1000+i)))
	}
	near, far := listenOnAll(t, n.senders.namespace), listenOnAll(t, n.receivers.namespace)
	defer near.Close()
	defer far.Close()
	sender, receiver := batch.NewPacketConn(near), batch.NewPacketConn(far)
	in := make([]batch.Message, 1000)
	for i := range in {
		in[i] = batch.Message{Buffers: [][]byte{pack(label{})}, OOB: make([]byte, 64)}
	}
	origin := time.Now()
	for time.Since(origin) < lawRun+time.Second { // the last second lets the queues drain
		now := unit.Time(time.Since(origin))
		var out []batch.Message
		for group := range 2 * len(flows) {
			to := &net.UDPAddr{IP: ipv4.address(receiving, group).AsSlice(), Port: discardPort}
			if now > unit.Time(lawRun) {
				break
			}
			flows[group/2][group%2].step(now, func(number uint32) {
				packet := make([]byte, lawPacket-udpHeaders)
				copy(packet, pack(label{uint32(group), number, now}))
				out = append(out, batch.Message{Buffers: [][]byte{packet}, Addr: to})
			})
		}
		if len(out) > 0 {
			_, err := sender.WriteBatch(out, 0)
			must(t, err)
		}
		steps = append(steps, now)
		count, err := receiver.ReadBatch(in, unix.MSG_DONTWAIT) // which keeps it from waiting for a packet
		if !errors.Is(err, unix.EAGAIN) {
			must(t, err)
		}
		for _, m := range in[:max(count, 0)] {
			var l label
			_, err := binary.Decode(m.Buffers[0], binary.NativeEndian, &l)
			must(t, err)
			tos := m.OOB[unix.CmsgSpace(binary.Size(unix.Timespec{}))+unix.CmsgLen(0)]
			f := flows[l.Group/2][l.Group%2]
			f.deliveries = append(f.deliveries, delivery{l.Number, l.Sent, unit.Time(stampIn(t, m.OOB).Sub(origin)), ecn.Codepoint(tos&3) == ecn.CE})
		}
		time.Sleep(tick - time.Since(origin)%tick)
	}
	return flows, steps
}

func TestLawsAgreeWithLinuxs(t *testing.T) {
	var text strings.Builder
	for i, law := range laws {
		fmt.Fprintf(&text, "[[link]]\nname = 'l%d'\nrate = '1500kbit'\nbuffer = '60pkt'\naqm = '%s'\nreverse = {delay = '1ms', aqm = 'droptail'}\n", i, law)
		text.WriteString(strings.Repeat(fmt.Sprintf("[[flow]]\npath = ['l%d']\nrtt = '0ms'\n", i), 2))
	}
	testenv.RetryIfStalled(t, 120*ms, func() error { // a round trip, which empties the path
		n := start(t, text.String()).(*network)
		defer n.Close()
		flows, steps := runLaws(t, n)
		var errs []error
		for i, l := range n.links {
			var runs [][]figure
			for seed := range uint64(50) {
				runs = append(runs, lawFigures(modelLaw(l.forward.config, seed, steps)))
			}
			errs = append(errs, agree(t, laws[i], lawFigures(flows[i]), runs), checkCounts(t, l.forward, flows[i]))
		}
		return errors.Join(errs...)
	})
}

// checkCounts compares what the shaper counted with what the flows saw.
func checkCounts(t *testing.T, d *direction, flows [2]*aimd) error {
	t.Helper()
	var want link.Sample
	for _, f := range flows {
		want.Admitted += int64(len(f.deliveries))
		want.Dropped += int64(int(f.next) - len(f.deliveries))
		for _, delivery := range f.deliveries {
			if delivery.marked {
				want.Marked++
			}
		}
	}
	want.Sent = unit.Bytes(want.Admitted) * lawPacket
	got, err := d.look(0)
	got.Dropped, got.Overflowed = got.Dropped+got.Overflowed, 0
	if err == nil && got != want {
		return fmt.Errorf("the shaper counted %+v, and the flows %+v", got, want)
	}
	return err
}

func TestALawsRateAndParametersChange(t *testing.T) {
	n := begin(t, `link = [{rate = "1Mbit", buffer = "10pkt", aqm = "fq_codel"}]
		flow = [{rtt = "10ms"}]
		change = [{at = "10ms", rate = "6Mbit", buffer = "500pkt", aqm = "fq_codel:target=5s"}]`)
	time.Sleep(500 * ms)
	open(t, n, 0, ipv4).wantRate(1000, 6e6)
	u := n.Gauges()[0].Forward().Since(link.Meter{})
	must(t, within(t, "what was dropped", u.Dropped, 0, 0), within(t, "the number of doubts", len(n.Doubts()), 0, 0))
}

type absent struct{ settings }

func (absent) kind() string { return "absent" }

func TestAMissingQdiscIsNamed(t *testing.T) {
	if err := probe(tree{tbf{1e6, 1500}, absent{}}); err == nil || !strings.Contains(err.Error(), "this kernel has no sch_absent") {
		t.Errorf("got %v", err)
	}
}
