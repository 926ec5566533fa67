package habits

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"syscall"

	"github.com/weir/weir/internal/testing/testrig"
)

const (
	// A copy resumes from a whole number of blocks.
	block = 1 << 20
	// A held copy has stored at least heldSize. Of bigSize, more is then left than pipes and buffers can take.
	heldSize  = 2 * block
	holdAfter = heldSize + block/2
	bigSize   = 6 * block
)

func bigData() []byte { return bytes.Repeat(testrig.Noise, bigSize/len(testrig.Noise)+1)[:bigSize] }

// partials returns the sizes of the partial files in a directory.
func (s *site) partials(dir string) (sizes []int64) {
	names, _ := filepath.Glob(s.path(dir + "/.weir-*.part")) // the pattern is sound
	for _, name := range names {
		if info, err := os.Stat(name); err == nil {
			sizes = append(sizes, info.Size())
		}
	}
	return sizes
}

// hold begins a line that ends in a copy of the file big to the directory dst,
// and returns once that copy is stuck part of the way through.
func (s *site) hold(line string) *process {
	s.Helper()
	// With its only port taken, the far end has the data go through the login, which can hold it back.
	taken, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(s.T, err)
	defer taken.Close()
	s.sh("mkfifo -m 666 ../gate")
	p := s.begin(fmt.Sprintf("export LOGIN=log-in-and-hold HOLD_AFTER=%d PORTS=%d\n%s", holdAfter, taken.LocalAddr().(*net.UDPAddr).Port, line))
	p.await("a partial file", func() bool {
		return slices.ContainsFunc(s.partials("dst"), func(size int64) bool { return size >= heldSize })
	})
	if !isOpen(s.path("big")) {
		s.Fatal("the sender has finished with the source, so the copy was held too late")
	}
	return p
}

func isOpen(path string) bool {
	path, _ = filepath.EvalSymlinks(path)                // nothing matches if this fails
	descriptors, _ := filepath.Glob("/proc/[0-9]*/fd/*") // the pattern is sound
	return slices.ContainsFunc(descriptors, func(fd string) bool {
		target, err := os.Readlink(fd)
		return err == nil && target == path
	})
}

// release lets a held copy go on.
func (s *site) release() {
	s.Helper()
	s.sh("echo >../gate")
}

// interrupt is hold, and then kills both ends, which leaves the partial file.
func (s *site) interrupt(line string) {
	s.Helper()
	p := s.hold(line)
	must(s.T, p.signal(syscall.SIGKILL))
	p.wait()
}

// resumed requires that a copy of big with --json did not send it all.
func (p *process) resumed() {
	p.site.Helper()
	const framing = block / 8
	if sent, most := p.summary().Traffic, bigSize-heldSize+framing; sent > most {
		p.site.Errorf("%d bytes were sent, want at most %d", sent, most)
	}
}
