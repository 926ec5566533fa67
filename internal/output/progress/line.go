// Package progress tells the user, on standard error, how far a copy or a computation has come.
package progress

import (
	"fmt"
	"os"
	"sync"

	"golang.org/x/term"
)

const eraseLine = "\r\x1b[K"

// A Line is a line of a terminal that is kept up to date. It polls the work
// that it shows, so that work does nothing for it. The zero Line shows nothing.
type Line struct {
	poller Poller
	mu     sync.Mutex
	drawn  bool
}

// Interject prints a line that stays.
func (l *Line) Interject(text string) { l.replace(text+"\n", false) }

// Stop ends the updates, and erases the line.
func (l *Line) Stop() {
	l.poller.Stop()
	l.replace("", false)
}

func (l *Line) draw(text string) {
	// A line that wrapped could not be erased.
	if width, _, err := term.GetSize(int(os.Stderr.Fd())); err == nil && width > 0 {
		text = text[:min(len(text), width-1)]
	}
	l.replace(text, true)
}

// replace writes text over the line. If it is transient, the next write erases it.
func (l *Line) replace(text string, transient bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.drawn || transient {
		text = eraseLine + text
	}
	l.drawn = transient
	fmt.Fprint(os.Stderr, text)
}

// canRedraw reports whether a line of standard error can be written over.
func canRedraw() bool { return term.IsTerminal(int(os.Stderr.Fd())) && os.Getenv("TERM") != "dumb" }
