// Package perf measures a path with flows from memory to memory.
//
// A test has a connection for each flow, and one more on which the client polls
// the daemon. Reports inside a flow would wait behind its send buffer, for
// seconds on a slow path; this way a flow is bare bytes, and either end can
// be the sender.
package perf

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/internal/service/splice"
)

// MaxFlows bounds the flows of one test.
const MaxFlows = 1000

// filler is what every sender writes. Zeros will do, since the wire sees ciphertext.
var filler [256 << 10]byte

// A flow is one end of a connection that carries filler.
type flow struct {
	conn     proto.Conn
	received atomic.Int64
}

// run sends or receives until the connection ends.
func (f *flow) run(send bool) (err error) {
	if send {
		for err == nil {
			_, err = f.conn.Write(filler[:])
		}
		return err
	}
	for reader := splice.NewReader(f.conn); err == nil; {
		var data []byte
		data, err = reader.Next()
		f.received.Add(int64(len(data)))
	}
	return err
}

// flowsPerMessage keeps each part of a reading within a frame.
const flowsPerMessage = 128

// A reading is one end's account of every flow at one moment.
type reading struct {
	// Clock has an arbitrary origin, different at each end.
	Clock time.Duration `json:"clock_nanoseconds"`
	Flows []flowReading `json:"flows"`
}

type flowReading struct {
	Received unit.Bytes `json:"received_bytes"`
	Sender
}

// Sender is the state of a flow at the end that sends it.
type Sender struct {
	Controller  string        `json:"cc"`
	Mode        string        `json:"mode"`
	Window      unit.Bytes    `json:"window_bytes"`
	RTT         time.Duration `json:"rtt_nanoseconds"`
	MinRTT      time.Duration `json:"min_rtt_nanoseconds"`
	PacketsSent int64         `json:"sent_packets"`
	PacketsLost int64         `json:"lost_packets"`
}

// Loss is the fraction of packets that were declared lost.
func (s Sender) Loss() float64 {
	// Over a short span, losses can outnumber the packets sent in it.
	return float64(s.PacketsLost) / float64(max(s.PacketsSent, s.PacketsLost, 1))
}

// A flowSet has a slot for each flow of a test, filled when the flow connects.
type flowSet struct {
	origin time.Time
	slots  []atomic.Pointer[flow]
}

func newFlowSet(n int) flowSet {
	return flowSet{origin: time.Now(), slots: make([]atomic.Pointer[flow], n)}
}

func (fs flowSet) read() reading {
	r := reading{Clock: time.Since(fs.origin), Flows: make([]flowReading, len(fs.slots))}
	for i := range fs.slots {
		if f := fs.slots[i].Load(); f != nil {
			s := proto.StatsOf(f.conn)
			r.Flows[i] = flowReading{Received: unit.Bytes(f.received.Load()), Sender: Sender{
				Controller: s.Controller, Mode: s.Mode, Window: s.Window, RTT: s.SmoothedRTT, MinRTT: s.MinRTT,
				PacketsSent: s.PacketsSent, PacketsLost: s.PacketsLost,
			}}
		}
	}
	return r
}

func (r reading) send(s *proto.Stream) error {
	for part := range slices.Chunk(r.Flows, flowsPerMessage) {
		if err := s.Send(proto.KindReading, reading{r.Clock, part}); err != nil {
			return err
		}
	}
	return nil
}

func receiveReading(s *proto.Stream, flows int) (whole reading, err error) {
	for len(whole.Flows) < flows {
		var part reading
		if err := s.Expect(proto.KindReading, &part); err != nil {
			return whole, err
		}
		whole.Clock, whole.Flows = part.Clock, append(whole.Flows, part.Flows...)
		if len(part.Flows) == 0 || len(whole.Flows) > flows {
			return whole, proto.Failf(proto.Protocol, "the daemon reported on %d flows of %d", len(whole.Flows), flows)
		}
	}
	return whole, nil
}
