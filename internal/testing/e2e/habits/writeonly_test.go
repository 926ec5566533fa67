package habits

import (
	"bytes"
	"cmp"
	"os"
	"slices"
	"testing"

	"github.com/weir/weir/transport"
)

const dropBoxConfig = `
version = 1
directory = "site"
keys.writer = { file = "writer.key", rights = ["write"] }
keys.other = { file = "other.key", rights = ["write"] }
`

// dropBox starts a daemon with two keys that may only write.
func (s *site) dropBox() (d daemon, writer, other transport.Key) {
	writer, other = transport.GenerateKey(), transport.GenerateKey()
	must(s.T, os.WriteFile(s.path("../writer.key"), []byte(writer.Text()), 0o600))
	must(s.T, os.WriteFile(s.path("../other.key"), []byte(other.Text()), 0o600))
	s.write("../weir.toml", []byte(dropBoxConfig))
	return s.serve("--config ../weir.toml"), writer, other
}

// cutUpload leaves a partial file of big in dst.
func (s *site) cutUpload(d daemon, key transport.Key) {
	s.Helper()
	s.tap(d, key, holdAfter, "copy big dst/")
	if sizes := s.partials("dst"); len(sizes) != 1 || sizes[0] < heldSize {
		s.Fatalf("the partial files have sizes %v, want one of at least %d", sizes, heldSize)
	}
}

// requireNoDigests needs no knowledge of the fields: a digest has at least 16 bytes.
func (s *site) requireNoDigests(answers [][]byte) {
	s.Helper()
	if len(answers) == 0 {
		s.Error("the tap saw no answer")
	}
	for _, answer := range answers {
		if len(answer) >= 16 {
			s.Errorf("an answer has room for a digest: %x", answer)
		}
	}
}

// told returns the events of a copy, without what varies between runs.
func (p *process) told() []event {
	events := p.events()
	for i := range events {
		events[i].Traffic = 0
	}
	slices.SortFunc(events, func(a, b event) int { return cmp.Or(cmp.Compare(a.Path, b.Path), cmp.Compare(a.Event, b.Event)) })
	return events
}

func TestAWriteOnlyKeyCannotTellWhatIsThere(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{"--recursive", "-r --checksum", "-r --dry-run", "-r --dry-run --checksum"} {
		t.Run(flags, func(t *testing.T) {
			each(t, []way{upload}, func(s *site) {
				s.sh(`put src/same text; put src/mode text; put src/guess 1234; put src/dir/f text; ln -s same src/link
					mkdir empty; cp -a src full; chmod 600 full/mode; chmod 700 full/dir; put full/guess 9876`)
				d, key, _ := s.dropBox()
				empty, emptyAnswers := s.tap(d, key, unlimited, "copy --json "+flags+" src/ empty")
				full, fullAnswers := s.tap(d, key, unlimited, "copy --json "+flags+" src/ full")
				empty.exits(0)
				full.exits(0)
				s.requireNoDigests(fullAnswers)
				if !slices.EqualFunc(fullAnswers, emptyAnswers, bytes.Equal) {
					s.Errorf("the answers are %x, but with nothing there %x", fullAnswers, emptyAnswers)
				}
				if !slices.Equal(full.told(), empty.told()) {
					s.Errorf("the events are %v, but with nothing there %v", full.told(), empty.told())
				}
			})
		})
	}
}

func TestAWriteOnlyKeyIsNotOfferedAnothersPartialFile(t *testing.T) {
	each(t, []way{upload}, func(s *site) {
		s.write("big", bigData())
		d, writer, other := s.dropBox()
		s.cutUpload(d, other)
		p, answers := s.tap(d, writer, unlimited, "copy big dst/")
		p.exits(0)
		s.requireNoDigests(answers)
		s.sh("cmp big dst/big")
	})
}

func TestAWriteOnlyKeyResumesItsOwnUpload(t *testing.T) {
	each(t, []way{upload}, func(s *site) {
		s.write("big", bigData())
		d, writer, _ := s.dropBox()
		s.cutUpload(d, writer)
		p, _ := s.tap(d, writer, unlimited, "copy --json big dst/")
		p.exits(0).resumed()
		s.sh("cmp big dst/big; lists dst big")
	})
}
