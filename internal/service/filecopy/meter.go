package filecopy

import (
	"context"
	"sync"
	"sync/atomic"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/process"
	"github.com/weir/weir/internal/service/proto"
)

const (
	sampleInterval   = 20 * time.Millisecond
	samplesPerStatus = 10
	// An end that works for this share of the time is what the other waits for.
	saturated = 0.8
)

// Strain is what keeps one end busy, if anything does.
type Strain string

// The strains. Without either, an end is waiting for the network or its peer.
const (
	Disk Strain = "disk"
	CPU  Strain = "CPU"
)

// Progress is a snapshot of a copy.
type Progress struct {
	// Files and Size are those listed so far. Files counts all but directories.
	Files  int64
	Size   unit.Bytes
	Listed bool // the listing is complete
	// Done is how much of Size the receiver has, whether sent or there already.
	Done     unit.Bytes
	Outcomes [outcomes]int64 // how many entries have had each
	Copied   unit.Bytes      // the size of those that were copied

	Sender, Receiver Strain
	// Streamed says that a pipe or device is in use, so the copy cannot be repeated.
	Streamed bool
}

// A Meter follows one call of [Send] or [Receive], from any goroutine.
type Meter struct {
	// Each of these may be nil. They are called one at a time.
	OnEvent  func(Event)
	OnChange func(Change)

	files, size, done, copied atomic.Int64
	outcomes                  [outcomes]atomic.Int64
	listed, sending, tallying atomic.Bool
	streamed                  atomic.Bool
	working                   atomic.Int32 // stages that are busy with files
	near, far                 atomic.Value // Strain
	events                    sync.Mutex
}

// status is what each end tells the other a few times a second.
type status struct {
	Done   unit.Bytes `json:"done_bytes,omitempty"`
	Strain Strain     `json:"strain,omitempty"`
	Tally  *tally     `json:"tally,omitempty"`
}

// A tally stands for the events that a receiver has not sent.
type tally struct {
	Copied    int64 `json:"copied_files"`
	Size      int64 `json:"copied_bytes"`
	Unchanged int64 `json:"unchanged_files"`
}

// Progress returns a snapshot.
func (m *Meter) Progress() Progress {
	p := Progress{
		Files: m.files.Load(), Size: unit.Bytes(m.size.Load()), Listed: m.listed.Load(),
		Done: unit.Bytes(m.done.Load()), Copied: unit.Bytes(m.copied.Load()), Streamed: m.streamed.Load(),
	}
	for i := range p.Outcomes {
		p.Outcomes[i] = m.outcomes[i].Load()
	}
	p.Receiver, _ = m.near.Load().(Strain)
	p.Sender, _ = m.far.Load().(Strain)
	if m.sending.Load() {
		p.Sender, p.Receiver = p.Receiver, p.Sender
	}
	return p
}

func (m *Meter) work() { m.working.Add(1) }
func (m *Meter) rest() { m.working.Add(-1) }

func (m *Meter) list(e entry) {
	if e.typ != typeEnter && e.typ != typeLeave {
		m.files.Add(1)
	}
	if e.typ == typeFile {
		m.size.Add(max(0, e.size))
	}
	if e.size == unknownSize {
		m.streamed.Store(true)
	}
}

func (m *Meter) record(e Event) {
	m.outcomes[e.Outcome].Add(1)
	if e.Outcome == Copied {
		m.copied.Add(int64(e.Size))
	}
	if m.OnEvent != nil {
		m.events.Lock()
		defer m.events.Unlock()
		m.OnEvent(e)
	}
}

func (m *Meter) foresee(c Change) {
	if m.OnChange != nil {
		m.events.Lock()
		defer m.events.Unlock()
		m.OnChange(c)
	}
}

func (m *Meter) status() status {
	strain, _ := m.near.Load().(Strain)
	s := status{Done: unit.Bytes(m.done.Load()), Strain: strain}
	if m.tallying.Load() {
		s.Tally = &tally{Copied: m.outcomes[Copied].Load(), Size: m.copied.Load(), Unchanged: m.outcomes[Unchanged].Load()}
	}
	return s
}

func (m *Meter) hear(f proto.Frame) error {
	var s status
	if err := f.Decode(f.Kind, &s); err != nil {
		return err
	}
	if s.Strain != Disk && s.Strain != CPU {
		s.Strain = ""
	}
	m.far.Store(s.Strain)
	if !m.sending.Load() {
		return nil
	}
	m.done.Store(int64(max(0, s.Done)))
	if t := s.Tally; t != nil {
		m.outcomes[Copied].Store(max(0, t.Copied))
		m.outcomes[Unchanged].Store(max(0, t.Unchanged))
		m.copied.Store(max(0, t.Size))
	}
	return nil
}

// start samples the stages, which costs them less than timing each call would,
// and tells the peer what it finds until ctx ends. It calls lost if it cannot.
func (m *Meter) start(ctx context.Context, stream *proto.Stream, lost func(error)) {
	go func() {
		tick := time.NewTicker(sampleInterval)
		defer tick.Stop()
		for {
			began, spent, busy := time.Now(), process.CPUTime(), 0
			for range samplesPerStatus {
				select {
				case <-tick.C:
					busy += min(1, int(m.working.Load()))
				case <-ctx.Done():
					return
				}
			}
			m.near.Store(strain(float64(busy)/samplesPerStatus, float64(process.CPUTime()-spent)/float64(time.Since(began))))
			if err := stream.Send(proto.KindStatus, m.status()); err != nil {
				lost(err)
				return
			}
		}
	}()
}

// strain judges by the share of time spent on files, and the cores that the process used.
func strain(busy, cores float64) Strain {
	switch {
	case cores >= saturated:
		return CPU
	case busy >= saturated:
		return Disk
	}
	return ""
}
