package filecopy

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/weir/weir/internal/service/filecopy/pattern"
	"github.com/weir/weir/internal/service/proto"
)

type sender struct {
	Source
	ctx     context.Context
	stream  *proto.Stream
	meter   *Meter
	filter  pattern.Filter
	account *Account
	single  bool

	slots  chan struct{} // one for each entry in the window
	offers chan offer    // listed, and not yet answered
	wanted chan offer    // answered, and not yet read

	allSent atomic.Bool
}

// Send sends src, and returns once the receiver has said what became of every
// entry. Files that fail are events, not errors. After an error the caller must
// end the connection, which frees the stages that are writing to it.
func Send(ctx context.Context, stream *proto.Stream, src Source, meter *Meter) error {
	plain := len(src.Paths) == 1 && !src.Recursive && (!src.Wildcards || !pattern.HasWildcard(src.Paths[0]))
	account, err := src.Pool.wait(ctx, stream, needOf(plain))
	if err != nil {
		return err
	}
	var stages sync.WaitGroup
	defer func() {
		go func() {
			stages.Wait()
			account.Close()
		}()
	}()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s := &sender{Source: src, ctx: ctx, stream: stream, meter: meter, filter: filterOf(src.CopyOptions), account: account}
	if err := s.prepare(); err != nil {
		return err
	}
	stream.ReadAhead()
	meter.sending.Store(true)
	stages.Go(func() { _ = s.list() })
	stages.Go(s.read)
	defer close(s.wanted)
	return s.listen()
}

// prepare settles what the sources are, and makes queues to suit.
func (s *sender) prepare() (err error) {
	if s.Wildcards {
		if len(s.Filter) == 0 {
			s.filter = s.filter.WithLegacy() // the client may be old, and would refuse such names
		}
		s.patterns = s.Paths
		if s.Paths, err = pattern.Expand(s.ctx, s.Tree, s.Paths, s.account.Charge); err != nil {
			return err
		}
	}
	if s.single, err = s.isSingle(s.ctx); err != nil {
		return err
	}
	size := queueSize(s.single)
	s.slots, s.offers, s.wanted = make(chan struct{}, size), make(chan offer, size), make(chan offer, size)
	return nil
}

// post is for stages that are counted as working.
func (s *sender) post(kind proto.Kind, body []byte) error {
	s.meter.rest()
	defer s.meter.work()
	return s.stream.Post(kind, body)
}

// listen reads all that the receiver says.
func (s *sender) listen() error {
	for {
		f, err := s.stream.Next(proto.KindChange)
		if err != nil {
			return err
		}
		switch f.Kind {
		case proto.KindAnswer:
			err = s.answered(f.Body)
		case proto.KindEvent:
			var e Event
			if err = decode(f.Body, &e); err == nil {
				s.meter.record(e)
			}
		case proto.KindChange:
			var c Change
			if err = decode(f.Body, &c); err == nil {
				s.meter.foresee(c)
			}
		case proto.KindStatus:
			err = s.meter.hear(f)
		case proto.KindDone:
			if !s.allSent.Load() {
				return violation("word of success before it had everything")
			}
			return s.meter.hear(f)
		default:
			err = violation("a misplaced frame")
		}
		if err != nil {
			return err
		}
	}
}

func (s *sender) answered(body []byte) error {
	var o offer
	var listed bool
	select {
	case o, listed = <-s.offers:
	default:
	}
	if err := decode(body, &o.answer); err != nil {
		return err
	}
	switch {
	case !listed, o.answer.wanted && o.typ != typeFile && o.typ != typeLeave:
		return violation("a request for what was not offered")
	case o.answer.wanted:
		if o.answer.streamed {
			s.meter.streamed.Store(true)
		}
		s.wanted <- o
	default:
		<-s.slots
	}
	return nil
}
