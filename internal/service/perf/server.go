package perf

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"

	"github.com/weir/weir/internal/service/proto"
)

// A Server is the daemon's side of its tests. The zero value is ready.
type Server struct {
	tests sync.Map // *servedTest by name
}

type servedTest struct {
	flowSet
	alive context.Context // cancelled when the control connection ends
}

// Control serves a [proto.Perf] request until the client closes the stream.
func (srv *Server) Control(s *proto.Stream, r proto.Request) error {
	if r.Flows < 1 || r.Flows > MaxFlows {
		return proto.Failf(proto.Invalid, "a test has from 1 to %d flows, not %d", MaxFlows, r.Flows)
	}
	alive, end := context.WithCancel(context.Background())
	defer end()
	// The name is unguessable, so that no other client can join the test.
	name, t := rand.Text(), &servedTest{flowSet: newFlowSet(r.Flows), alive: alive}
	srv.tests.Store(name, t)
	defer srv.tests.Delete(name)

	err := s.Accept(proto.Accept{Test: name})
	for err == nil {
		if err = s.Expect(proto.KindPoll, &struct{}{}); err == nil {
			err = t.read().send(s)
		}
	}
	if errors.Is(err, proto.ErrClosed) {
		return nil
	}
	return err
}

// Flow serves a [proto.PerfFlow] request until the flow or its test ends.
func (srv *Server) Flow(conn proto.Conn, s *proto.Stream, r proto.Request) error {
	found, _ := srv.tests.Load(r.Test)
	t, ok := found.(*servedTest)
	f := &flow{conn: conn}
	if !ok || r.Flow < 0 || r.Flow >= len(t.slots) || !t.slots[r.Flow].CompareAndSwap(nil, f) {
		return proto.Failf(proto.Invalid, "no test is waiting for this flow")
	}
	defer context.AfterFunc(t.alive, func() { conn.Abort(errOver.Error()) })()
	if err := s.Accept(proto.Accept{}); err != nil {
		return err
	}
	err := s.Expect(proto.KindStart, &struct{}{})
	if err == nil {
		err = f.run(r.Reverse)
	}
	if failure, ok := errors.AsType[*proto.Failure](err); ok {
		return failure
	}
	// Every flow ends by being cut off, in a short test even before it has
	// started. Whether that was early is the client's to say.
	return nil
}
