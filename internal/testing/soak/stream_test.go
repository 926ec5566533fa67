//go:build soak

package soak

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/splice"
	"github.com/weir/weir/internal/testing/testrig"
	"github.com/weir/weir/transport"
)

const crowdSize = 150

var errLooksWhole = errors.New("a stream was cut, and ended as if it were whole")

// A route is a way from the client to the backend.
type route struct {
	name      string
	addresses []string
	tunnel    *testrig.Process // nil for the front
	doomed    chan struct{}    // if not nil, closed just before the tunnel is killed
}

// A stream is the plan of one connection. Its client sends it to the backend first.
type stream struct {
	ID       uint64
	Up, Down half
}

// A half is what one end sends.
type half struct {
	From, To unit.Bytes
	Resets   bool // in place of closing in good order
}

func newStream(random *rand.Rand, most unit.Bytes) stream {
	newHalf := func() half {
		from := between(random, 0, unit.GB)
		return half{From: from, To: from + someSize(random, most), Resets: random.IntN(12) == 0}
	}
	return stream{ID: random.Uint64(), Up: newHalf(), Down: newHalf()}
}

// converse sends one half while it checks the other, and closes conn.
func converse(conn *net.TCPConn, out, in half) error {
	defer conn.Close()
	sent := make(chan error)
	go func() {
		_, err := testrig.Send(conn, out.From, out.To)
		if out.Resets {
			splice.Reset(conn)
		} else if err == nil {
			err = conn.CloseWrite()
		}
		sent <- err
	}()
	reading := testrig.Expect(conn, in.From, in.To)
	if reading == nil {
		reading = testrig.ExpectEnd(conn)
		if reading == nil && in.Resets {
			reading = io.EOF
		}
	}
	writing := <-sent
	// Linux reports a failure only to the first call that meets it, and gives a later read a plain end.
	if errors.Is(reading, io.EOF) && !errors.Is(writing, syscall.ECONNRESET) && !errors.Is(writing, syscall.ETIMEDOUT) {
		reading = fmt.Errorf("%w: %w", errLooksWhole, reading)
	}
	return errors.Join(reading, writing)
}

// inexcusable reports whether err is one that no fault may cause.
func inexcusable(err error) bool {
	return errors.Is(err, testrig.ErrWrongData) || errors.Is(err, errLooksWhole) || errors.Is(err, os.ErrDeadlineExceeded)
}

// A backend is the server behind the tunnel and the front.
type backend struct {
	verdicts sync.Map // by a stream's ID, a chan error that its client waits on
}

func (s *site) startBackend() {
	listener, err := testrig.Listen(s.server.Namespace, backendAddress)
	s.must(err)
	var running sync.WaitGroup
	running.Go(func() {
		for {
			conn, err := listener.AcceptTCP()
			if err != nil {
				return
			}
			running.Go(func() {
				if err := s.backend.serve(conn); inexcusable(err) {
					s.ok(fmt.Errorf("at the backend: %w", err))
				}
			})
		}
	})
	s.t.Cleanup(func() {
		_ = listener.Close()
		running.Wait()
	})
}

func (b *backend) serve(conn *net.TCPConn) error {
	defer conn.Close()
	var plan stream
	err := errors.Join(conn.SetDeadline(time.Now().Add(patience)), binary.Read(conn, binary.BigEndian, &plan))
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return fmt.Errorf("%w, before its plan", errLooksWhole)
	}
	if err != nil {
		return err
	}
	verdict, awaited := b.verdicts.Load(plan.ID)
	if err = converse(conn, plan.Down, plan.Up); err != nil {
		err = fmt.Errorf("%+v: %w", plan, err)
	}
	if awaited {
		verdict.(chan error) <- err
	}
	return err
}

func (s *site) streamer(via route) task {
	return func(random *rand.Rand) {
		s.stream(via, pick(random, via.addresses...), newStream(random, 2*unit.MB))
	}
}

// crowd opens many connections at once on each route.
func (s *site) crowd(random *rand.Rand) {
	for _, via := range []route{s.tunnel, s.front} {
		var streams sync.WaitGroup
		for range crowdSize {
			address, plan := pick(random, via.addresses...), newStream(random, 100*unit.KB)
			streams.Go(func() { s.stream(via, address, plan) })
		}
		streams.Wait()
	}
	s.tally.add("crowds", 1)
}

// killTunnel starts another tunnel, and kills it with streams under way.
func (s *site) killTunnel(random *rand.Rand) {
	start := time.Now()
	p, err := testrig.Spawn(s.client.Namespace, s.command(s.t.Context(), s.tunnelArgs(victimAddress)...))
	if !s.ok(err) {
		return
	}
	if err := await(p, "forwarding", 0); err != nil {
		if !strings.Contains(err.Error(), transport.ErrNoAnswer.Error()) || !s.harms.since(outage, start) {
			s.ok(err)
		}
		return
	}
	via := route{name: "a tunnel before it was killed", tunnel: p, doomed: make(chan struct{})}
	var streams sync.WaitGroup
	for range 3 {
		plan := newStream(random, 2*unit.MB)
		streams.Go(func() { s.stream(via, victimAddress, plan) })
	}
	time.Sleep(between(random, 0, time.Second))
	close(via.doomed)
	s.ok(p.Kill())
	<-p.Ended
	streams.Wait()
	s.tally.add("tunnels killed", 1)
}

// stream runs one connection, and judges how it ended.
func (s *site) stream(via route, address string, plan stream) {
	start := time.Now()
	from, err := s.connect(via, address, plan)
	s.done(start, via.name, plan, err)
	if err == nil {
		s.tally.add("streams through "+via.name, 1)
		s.tally.add(verified, int64(plan.Up.To-plan.Up.From+plan.Down.To-plan.Down.From))
		return
	}
	if cause := s.explain(via, plan, from, start); cause != "" && !inexcusable(err) {
		s.tally.add("streams cut by "+string(cause), 1)
		return
	}
	s.ok(fmt.Errorf("%+v from %s through %s, started %v ago: no fault explains this: %w", plan, from, via.name, time.Since(start), err))
}

// connect returns the client's address, and no error only if both ends had everything.
func (s *site) connect(via route, address string, plan stream) (from string, err error) {
	conn, err := testrig.Dial(s.client.Namespace, address, patience)
	if err != nil {
		return "", err
	}
	defer conn.Close()
	from = conn.LocalAddr().String()
	verdict := make(chan error, 1)
	s.backend.verdicts.Store(plan.ID, verdict)
	defer s.backend.verdicts.Delete(plan.ID)
	if err := binary.Write(conn, binary.BigEndian, plan); err != nil {
		return from, err
	}
	if err := converse(conn, plan.Up, plan.Down); err != nil {
		return from, err
	}
	select {
	case err = <-verdict:
		return from, err
	case <-via.doomed: // the daemon may take its idle timeout to notice, and the backend then judges for itself
		return from, errors.New("the tunnel was killed")
	case <-time.After(patience):
		return from, fmt.Errorf("the backend never finished: %w", os.ErrDeadlineExceeded)
	}
}

// explain returns the harm for which a stream may have failed, or none.
func (s *site) explain(via route, plan stream, from string, start time.Time) harm {
	select {
	case <-via.doomed:
		return killed
	default:
	}
	switch {
	case plan.Up.Resets || plan.Down.Resets:
		return abandoned
	case s.harms.since(blackout, start):
		return blackout
	case via.tunnel != nil && s.harms.since(outage, start) && gotNoAnswer(via.tunnel, from):
		return outage
	}
	return ""
}

// gotNoAnswer reports whether a tunnel blames its handshake for the failure of a client.
func gotNoAnswer(tunnel *testrig.Process, from string) bool {
	for range 100 { // it resets the client before it writes the line
		log := tunnel.Stderr.String()
		if at := strings.LastIndex(log, `"from":"`+from+`"`); at >= 0 {
			if line, _, _ := strings.Cut(log[at:], "\n"); strings.Contains(line, transport.ErrNoAnswer.Error()) {
				return true
			}
		}
		time.Sleep(100 * time.Millisecond)
	}
	return false
}
