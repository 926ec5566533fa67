package main

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path"
	"unicode/utf8"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/output/progress"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/internal/service/proto"
)

// A copyReport says what a copy does, and works out its exit code.
type copyReport struct {
	*copyCommand
	args     []string
	results  io.Writer
	progress progress.Line
	code     int   // the highest that a failed file calls for
	err      error // of the first result that could not be written
}

func newCopyReport(c *copyCommand, args []string, stdoutTaken bool) *copyReport {
	if stdoutTaken {
		return &copyReport{copyCommand: c, args: args, results: os.Stderr}
	}
	return &copyReport{copyCommand: c, args: args, results: os.Stdout}
}

func (r *copyReport) linef(format string, args ...any) {
	_, err := fmt.Fprintf(r.results, format+"\n", args...)
	r.err = cmp.Or(r.err, err)
}

func (r *copyReport) object(v any) { r.err = cmp.Or(r.err, json.NewEncoder(r.results).Encode(v)) }

func (r *copyReport) event(e filecopy.Event) {
	if e.Outcome == filecopy.Failed {
		r.code = max(r.code, exitCode(e.Failure))
		if !r.json {
			r.progress.Interject("weir: " + printable(e.Failure.Error()))
		}
	}
	switch {
	case r.quiet && e.Outcome != filecopy.Failed:
	case r.json:
		r.object(newEventJSON(e))
	case e.Outcome == filecopy.Skipped:
		r.progress.Interject("weir: skipped " + printable(e.Path) + ": a device, pipe or socket")
	case e.Outcome == filecopy.Copied && r.DryRun:
		r.linef("%s", printable(e.Path))
	}
}

func (r *copyReport) change(c filecopy.Change) {
	switch {
	case r.quiet:
	case r.json:
		r.object(eventJSON{Event: "change", Path: c.Path, RawPath: rawPath(c.Path), Message: c.What})
	default:
		r.linef("%s: %s", printable(c.Path), printable(c.What))
	}
}

func (r *copyReport) retry(cause error) {
	r.code = exitOK // files that failed will be tried again
	switch {
	case r.quiet:
	case r.json:
		r.object(eventJSON{Event: "retry", Message: cause.Error()})
	default:
		r.progress.Interject("weir: " + printable(cause.Error()) + ": reconnecting to resume")
	}
}

func (r *copyReport) conclude(c client.Copied) error {
	last := len(r.args) - 1
	switch {
	case r.json:
		r.object(summaryJSON{
			Event: "summary", Sources: r.args[:last], Destination: r.args[last], DryRun: r.DryRun, copiedJSON: newCopiedJSON(c),
			Files: c.Files, Unchanged: c.Unchanged, Skipped: c.Skipped, Failed: c.Failed, Traffic: c.Traffic,
		})
	case r.quiet, c.Failed == 1 && c.Files+c.Unchanged+c.Skipped == 0: // the failure has said it all
	case r.DryRun:
		r.linef("would copy %s, %v%s", countFiles(c.Files), c.Size, others(c))
	case c.Files == 0:
		r.linef("nothing copied%s", others(c))
	default:
		what := countFiles(c.Files)
		if c.Files == 1 && last == 1 && !r.Recursive {
			what = printable(path.Base(r.args[0]))
		}
		r.linef("%s: %v in %.2f s, %v, verified%s", what, c.Size, c.Elapsed.Seconds(), c.Goodput(), others(c))
	}
	return passOn(r.code, r.err)
}

func countFiles(n int64) string {
	if n == 1 {
		return "1 file"
	}
	return fmt.Sprintf("%d files", n)
}

// others counts what was not copied.
func others(c client.Copied) (text string) {
	for outcome, n := range []int64{filecopy.Unchanged: c.Unchanged, filecopy.Skipped: c.Skipped, filecopy.Failed: c.Failed} {
		if n > 0 {
			text += fmt.Sprintf("; %d %v", n, filecopy.Outcome(outcome))
		}
	}
	return text
}

type eventJSON struct {
	Event   string      `json:"event"`
	Path    string      `json:"path,omitempty"`
	RawPath []byte      `json:"path_base64,omitempty"`
	Bytes   *unit.Bytes `json:"bytes,omitempty"`
	Code    proto.Code  `json:"code,omitempty"`
	Message string      `json:"message,omitempty"`
}

func newEventJSON(e filecopy.Event) eventJSON {
	out := eventJSON{Event: e.Outcome.String(), Path: e.Path, RawPath: rawPath(e.Path), Bytes: &e.Size}
	if e.Failure != nil {
		out.Code, out.Message = e.Failure.Code, e.Failure.Error()
	}
	return out
}

// rawPath returns a path that JSON text cannot hold exactly, and nil for any other.
func rawPath(path string) []byte {
	if utf8.ValidString(path) {
		return nil
	}
	return []byte(path)
}

type summaryJSON struct {
	Event       string   `json:"event"`
	Sources     []string `json:"sources"`
	Destination string   `json:"destination"`
	DryRun      bool     `json:"dry_run"`
	Files       int64    `json:"files"`
	Unchanged   int64    `json:"unchanged_files"`
	Skipped     int64    `json:"skipped_files"`
	Failed      int64    `json:"failed_files"`
	copiedJSON
	Traffic unit.Bytes `json:"traffic_bytes"`
}

type copiedJSON struct {
	Bytes   unit.Bytes `json:"bytes"`
	Seconds float64    `json:"duration_seconds"`
	Goodput unit.Rate  `json:"goodput_bits_per_second"`
}

func newCopiedJSON(c client.Copied) copiedJSON {
	return copiedJSON{Bytes: c.Size, Seconds: c.Elapsed.Seconds(), Goodput: c.Goodput()}
}
