// Package flow measures one flow of a contender. Its two ends are processes, so
// that they share no scheduler or collector and the CPU time of each is known.
package flow

import (
	"errors"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport"
)

// perSender connections keep a process within common limits on descriptors.
const perSender = 2500

var errStalled = errors.New("the flow stalled: nothing arrived after the warm-up")

// Flow describes a measurement.
type Flow struct {
	Contender        string
	Warmup, Duration time.Duration
	Load
	// Profile, if set, starts the path of a CPU profile of each end, which
	// goes on "-sender.prof" or "-receiver.prof".
	Profile string
}

// Load is what the sender offers, if not one connection at full speed. See
// [contender.Setup].
type Load struct {
	Pace        unit.Rate
	Connections int
	Idle        bool
}

// Result covers the time after the warm-up.
type Result struct {
	Received                     unit.Bytes
	Elapsed                      time.Duration // by the receiver's clock
	SenderCPU, ReceiverCPU       time.Duration // user and system
	Least                        unit.Bytes    // that any one connection received
	SenderMemory, ReceiverMemory unit.Bytes    // resident, beyond what each began with
}

// Goodput is the rate at which the receiving application got data.
func (r Result) Goodput() unit.Rate { return r.Received.Over(r.Elapsed) }

// SenderCost is the sender's CPU time for each gigabyte received. Over veth it
// includes the receiving kernel's work as far as the socket.
func (r Result) SenderCost() time.Duration { return r.perGB(r.SenderCPU) }

// ReceiverCost is the receiver's CPU time for each gigabyte received.
func (r Result) ReceiverCost() time.Duration { return r.perGB(r.ReceiverCPU) }

func (r Result) perGB(cpu time.Duration) time.Duration {
	return time.Duration(float64(cpu) * float64(unit.GB) / float64(r.Received))
}

// Measure runs the flow over a path. The program must call [RunIfEnd].
func (f Flow) Measure(path *Path) (Result, error) {
	o := orders{Contender: f.Contender, Address: path.Address, Key: transport.GenerateKey().Text(), Profile: f.Profile, Load: f.Load}
	receiver, err := start(path.Receiver, receiving, o)
	if err != nil {
		return Result{}, err
	}
	defer receiver.stop()
	if err := receiver.await(listening); err != nil {
		return Result{}, err
	}
	var senders []*child
	for left := f.Connections; left > 0 || senders == nil; left -= o.Connections {
		o.Connections = min(left, perSender)
		sender, err := start(path.Sender, sending, o)
		if err != nil {
			return Result{}, err
		}
		defer sender.stop()
		senders = append(senders, sender)
	}
	if err := receiver.await(flowing); err != nil {
		return Result{}, err
	}

	time.Sleep(f.Warmup)
	for _, p := range append(senders, receiver) {
		err = errors.Join(err, p.tell(f.Duration))
	}
	var sent, received usage
	for _, p := range senders {
		var u usage
		err = errors.Join(err, p.hear(&u, f.Duration))
		sent.CPU, sent.Grown = sent.CPU+u.CPU, sent.Grown+u.Grown
	}
	if err := errors.Join(err, receiver.hear(&received, f.Duration)); err != nil {
		return Result{}, err
	}
	if received.Bytes == 0 && !f.Idle {
		return Result{}, errStalled
	}
	return Result{
		Received: received.Bytes, Least: received.Least, Elapsed: received.Elapsed,
		SenderCPU: sent.CPU, ReceiverCPU: received.CPU, SenderMemory: sent.Grown, ReceiverMemory: received.Grown,
	}, nil
}
