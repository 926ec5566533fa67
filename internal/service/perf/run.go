package perf

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

var errOver = errors.New("the test is over")

// Test describes a measurement. Its numbers must be positive.
type Test struct {
	Duration time.Duration
	Interval time.Duration // between calls to Report
	Flows    int
	Reverse  bool // the daemon sends
	Report   func(Span)
}

// Run measures the path to a daemon, and returns the span of the whole test.
// The client's rate limit is shared equally among the flows.
func (t Test) Run(ctx context.Context, c client.Client) (Span, error) {
	// A flow that fails cancels ctx, and so becomes the test's error.
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(errOver)

	r := &run{Test: t, flows: newFlowSet(t.Flows), ready: make(chan struct{}, t.Flows), start: make(chan struct{})}
	var whole Span
	err := c.Do(ctx, proto.Request{Service: proto.Perf, Flows: t.Flows}, func(control client.Call) (err error) {
		flowCtx, stopFlows := context.WithCancelCause(ctx)
		var wg sync.WaitGroup
		defer wg.Wait()
		defer stopFlows(errOver)

		share := c
		share.Transport.Limit /= unit.Rate(t.Flows)
		for i := range t.Flows {
			wg.Go(func() {
				if err := r.carry(flowCtx, share, control.Accept.Test, i); !errors.Is(err, errOver) {
					cancel(err)
				}
			})
		}
		whole, err = r.measure(ctx, control.Stream)
		return err
	})
	return whole, err
}

// run is the client's side of a test.
type run struct {
	Test
	flows flowSet
	ready chan struct{} // a token from each flow that has connected
	start chan struct{} // closed once all have, so that none has a head start
}

// carry runs one flow until it fails or ctx is cancelled.
func (r *run) carry(ctx context.Context, c client.Client, test string, index int) error {
	return c.Do(ctx, proto.Request{Service: proto.PerfFlow, Test: test, Flow: index, Reverse: r.Reverse}, func(call client.Call) error {
		conn, ok := call.Conn.(*transport.Conn)
		if !ok {
			return errors.New("only weir's own transport can be measured")
		}
		f := &flow{conn: conn}
		r.flows.slots[index].Store(f)
		r.ready <- struct{}{}
		if err := await(ctx, r.start); err != nil {
			return err
		}
		if err := call.Stream.Send(proto.KindStart, struct{}{}); err != nil {
			return err
		}
		return f.run(!r.Reverse)
	})
}

func (r *run) measure(ctx context.Context, control *proto.Stream) (Span, error) {
	for range r.Flows {
		if err := await(ctx, r.ready); err != nil {
			return Span{}, err
		}
	}
	// Polls take as long to reach the daemon as the flows' start does, so the
	// receiver's clock starts as the first data arrives, in either direction.
	began := time.Now()
	close(r.start)
	first, err := r.sample(control)
	if err != nil {
		return Span{}, err
	}
	last := first
	for due := time.Duration(0); due < r.Duration; {
		// Ticks that passed while a poll was held up are skipped.
		due = min(time.Since(began).Truncate(r.Interval)+r.Interval, r.Duration)
		if err := await(ctx, time.After(due-time.Since(began))); err != nil {
			return Span{}, err
		}
		next, err := r.sample(control)
		if err != nil {
			return Span{}, err
		}
		r.Report(span(first, last, next))
		last = next
	}
	return span(first, first, last), nil
}

func (r *run) sample(control *proto.Stream) (sample, error) {
	if err := control.Send(proto.KindPoll, struct{}{}); err != nil {
		return sample{}, err
	}
	far, err := receiveReading(control, r.Flows)
	if err != nil {
		return sample{}, err
	}
	if r.Reverse {
		return sample{sender: far, receiver: r.flows.read()}, nil
	}
	return sample{sender: r.flows.read(), receiver: far}, nil
}

func await[T any](ctx context.Context, ch <-chan T) error {
	select {
	case <-ch:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
