//go:build guest

package netem

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/weir/weir/internal/link"
)

// tc is iproute2's command, in the router. It is kept running, since the guest is slow to start a program.
type tc struct {
	t      *testing.T
	router *router
	input  io.Writer
	output *bufio.Scanner // nil unless it is running
}

func (c *tc) start() {
	cmd := exec.Command("tc", "-force", "-batch", "-")
	input, err := cmd.StdinPipe()
	must(c.t, err)
	output, err := cmd.StdoutPipe()
	must(c.t, err)
	cmd.Stderr = cmd.Stdout
	must(c.t, c.router.namespace.Start(cmd))
	c.t.Cleanup(func() {
		input.Close()
		_ = cmd.Wait() // it fails if any command did
	})
	c.input, c.output = input, bufio.NewScanner(output)
}

// qdisc runs a command on a stage's device, and returns what it printed.
func (c *tc) qdisc(verb string, s *stage, rest string) string {
	if c.output == nil {
		c.start()
	}
	device, err := c.router.namespace.Netlink().LinkByIndex(s.out)
	must(c.t, err)
	// The complaint about an unknown command marks the end.
	_, err = fmt.Fprintf(c.input, "qdisc %s dev %s %s\nEND\n", verb, device.Attrs().Name, rest)
	must(c.t, err)
	var lines []string
	for c.output.Scan() {
		if strings.Contains(c.output.Text(), `"END"`) {
			c.output.Scan() // "Command failed"
			return strings.Join(lines, "\n")
		}
		lines = append(lines, c.output.Text())
	}
	c.output = nil // some mistakes end it
	return strings.Join(lines, "\n")
}

// replace puts a netem line in place of a stage's own qdisc.
func (c *tc) replace(s *stage, line string) error {
	c.qdisc("del", s, "root")
	if out := c.qdisc("add", s, "root handle 1: netem "+line); out != "" {
		complaint, _, _ := strings.Cut(out, "\n")
		return errors.New(complaint)
	}
	return nil
}

// Each line is either refused by both, or leaves the kernel with the same qdisc.
var linesToRead = []string{
	"", "delay 100ms 10ms 25% loss gemodel 1% rate 50mbit limit 1000",
	"delay 2000 500", "latency 1.5s 2MS", "delay 1e3usec .5msecs", "delay 1s 3s", "delay 5ms delay 6ms",
	"d 5ms", "l 5", "la 5ms", "lo 5", "dr 5", "du 5", "c 5 6", "de 5ms r 5 g 3", "ra 8000", "s 5ms", "lo 1 e", "del 5ms 1ms di normal",
	"loss 0.5", "loss 1% 25%", "loss random 1% 25", "loss r 1", "loss g 1", "loss s 1", "loss 100%", "loss 0", "loss .5%",
	"loss gemodel 1% 10%", "loss gemodel 1 10 70 0.1", "loss state 1 20", "loss state 1 20 30", "loss state 1 20 30 40 5",
	"loss gemodel 1% ecn", "loss gemodel 0% ecn", "loss state 1% loss 2%", "delay 5ms reorder 25% 50% gap 5", "delay 5ms reorder 0",
	"duplicate 1% 2% corrupt 3% 4%", "limit 010",
	"rate 2Mbps", "rate 1kibit", "rate 1.5gbit 0", "rate 100gbit", "rate 3mibps", "rate 0", "rate 8000bit", "rate 1000bps",
	"slot 1000000", "slot 1ms 2000000", "slot 800us 8ms", "slot 5ms 1ms", "slot 0",
	"jitter 5ms", "delay", "delay 100 ms", "delay 1m", "delay 5min", "delay 1ms 2ms 3% 4", "loss", "loss 101%", "loss 1pc", "loss gemodel",
	"rate 50m", "rate 50mb", "limit 1.5", "limit 1k", "reorder 5%", "delay 5ms gap 5", "ecn", "delay 5ms distribution normal",
	"delay 5ms 1ms distribution mine", "DELAY 5ms",
	"delay -1ms", "delay 5ms -1ms", "loss -1%", "delay .5s .1s",
}

// tc takes these, and weir says why it does not.
var linesNotHonoured = []string{
	"rate 1mbit 20", "rate 1mbit 0 53 5", "slot 1ms 2ms packets 5", "slot 1ms 2ms bytes 5000", "slot distribution normal 1ms 1ms",
	"limit 0", "rate 800bit", "limit 0x10", "rate 1mbit -4", "loss state 60% 1% 1% 1% 60%", "delay 5ms 1ms distribution experimental",
}

// The guest's tc refuses these, but their meaning is plain, and tc's manual lists "uniform".
var linesOnlyWeirReads = []string{"delay 1500000ns", "delay 5ms 1ms distribution uniform", "delay 5ms 1ms distribution Normal"}

func TestLinesAreReadAsTcReadsThem(t *testing.T) {
	r, err := newRouter(1500)
	must(t, err)
	defer r.close()
	theirs, err := r.addStage(passAll)
	must(t, err)
	ours, err := r.addStage(passAll)
	must(t, err)
	tc := tc{t: t, router: r}
	show := func(s *stage) string { return tc.qdisc("show", s, "") }
	for _, line := range slices.Concat(linesToRead, linesNotHonoured, linesOnlyWeirReads) {
		c, ourErr := link.ParseNetem(line)
		tcErr := tc.replace(theirs, line)
		switch {
		case slices.Contains(linesNotHonoured, line):
			if ourErr == nil || tcErr != nil {
				t.Errorf("%q should be refused by weir alone: weir says %v, and tc %v", line, ourErr, tcErr)
			}
		case slices.Contains(linesOnlyWeirReads, line):
			must(t, ourErr)
		case (ourErr == nil) != (tcErr == nil):
			t.Errorf("%q: weir says %v, and tc %v: %s", line, ourErr, tcErr, show(theirs))
		case ourErr == nil:
			whole := settings{c.Rate, uint32(c.Netem.Limit), lossesOf(&c), delaysOf(&c), damageOf(&c)}
			must(t, ours.set(tree{root: whole}))
			if got, want := show(ours), show(theirs); got != want {
				t.Errorf("%q:\nweir: %s\ntc:   %s", line, got, want)
			}
		}
	}
}

func TestDistributionsHaveTheShapesOfTcsTables(t *testing.T) {
	for _, d := range []link.Distribution{link.Normal, link.Pareto, link.ParetoNormal} {
		var paths []string
		for _, pattern := range []string{"/usr/*/tc/", "/usr/lib/*/tc/"} {
			found, _ := filepath.Glob(pattern + string(d) + ".dist") // the pattern is good
			paths = append(paths, found...)
		}
		if len(paths) == 0 {
			t.Fatalf("tc has no table for %s", d)
		}
		text, err := os.ReadFile(paths[0])
		must(t, err)
		_, numbers, _ := strings.Cut(string(text), "\n") // after a comment
		var theirs []int
		for word := range strings.FieldsSeq(numbers) {
			n, err := strconv.Atoi(word)
			must(t, err)
			theirs = append(theirs, n)
		}
		slices.Sort(theirs)
		var apart float64
		for i, ours := range tableOf(d) {
			apart += math.Abs(float64(int(ours)-theirs[i])) / tableScale / float64(len(theirs))
		}
		// Sampling a range of 8 jitters at other points of 4096 steps can move the mean entry by 8/4096.
		must(t, within(t, string(d)+": the mean distance in jitters", apart, 0, 8.0/4096))
	}
}
