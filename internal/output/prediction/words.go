package prediction

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/weir/weir/internal/output/report"
	"github.com/weir/weir/internal/study/model"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// blocks describes the runs. The text and the page are both made from it.
func blocks(runs []Run) []report.Block {
	var all []report.Block
	if description := runs[0].variant.Description; description != "" {
		all = append(all, report.Paragraph(description))
	}
	all = append(all, report.Paragraph("Predicted by a fluid model; nothing was simulated."))
	for _, r := range runs {
		label := r.variant.Label()
		if r.err != nil {
			all = append(all, report.Section{Title: label, Blocks: []report.Block{report.Warning(sentence(r.err.Error()))}})
		}
		for _, s := range r.stretches {
			title := fmt.Sprintf("From %g s to %g s", s.From.Seconds(), s.To.Seconds())
			if label != "" {
				title = label + ", " + strings.ToLower(title)
			}
			all = append(all, report.Section{Title: title, Blocks: s.blocks(r.variant.Scenario)})
		}
	}
	return all
}

func (s stretch) blocks(sc *scenario.Scenario) []report.Block {
	if s.Err != nil {
		return []report.Block{report.Warning(sentence("no model covers this stretch: " + s.Err.Error()))}
	}
	blocks := []report.Block{s.linkTable(sc), s.flowTable(sc)}
	for _, note := range s.Notes {
		blocks = append(blocks, report.Warning(note))
	}
	if s.stability == nil {
		return append(blocks, report.Paragraph(sentence("stability is not judged: "+s.unjudged.Error())))
	}
	for _, line := range verdict(s.stability) {
		blocks = append(blocks, report.Paragraph(line))
	}
	return append(blocks, charts(s.stability.Nyquist))
}

func (s stretch) linkTable(sc *scenario.Scenario) report.Table {
	t := report.Table{Columns: []string{"link", "utilization", "queue pkt", "price", "marking"}, TextColumns: 1}
	add := func(name string, q result.QueueState) {
		t.Rows = append(t.Rows, report.Row(name, fmt.Sprintf("%.3f", q.Utilization), fmt.Sprintf("%.1f", q.Queue),
			milliseconds(q.Price), figure(100*q.Probability, "%")))
	}
	for i, l := range s.Links {
		add(sc.Links[i].Name, l.Forward)
		if sc.CarriesReverse(i) {
			add(sc.Links[i].Name+" (reverse)", l.Reverse)
		}
	}
	return t
}

func (s stretch) flowTable(sc *scenario.Scenario) report.Table {
	t := report.Table{Columns: []string{"flow", "cc", "count", "goodput each", "in flight", "rtt", "price"}, TextColumns: 2}
	for i, f := range s.Flows {
		if g := sc.Flows[i]; f.Running {
			law, _ := g.Law()
			t.Rows = append(t.Rows, report.Row(g.Name, law, strconv.Itoa(g.Count),
				f.Goodput.String(), f.Window.String(), milliseconds(f.RTT), milliseconds(f.Price)))
		}
	}
	return t
}

// narrowMargin is the gain margin below which a verdict is qualified.
const narrowMargin = 1.2

// verdict puts a loop's stability and its limits in sentences.
func verdict(s *model.Stability) []string {
	var margins []string
	if s.Gain != nil {
		margins = append(margins, fmt.Sprintf("gain margin %s (%.1f dB)", figure(s.Gain.Factor, ""), 20*math.Log10(s.Gain.Factor)))
	}
	if s.Crossover > 0 {
		margins = append(margins, fmt.Sprintf("phase margin %.1f degrees at %s", s.PhaseMargin, figure(s.Crossover, " Hz")))
	}
	if s.Root != 0 {
		margins = append(margins, fmt.Sprintf("a swing at %s doubles every %s",
			figure(imag(s.Root)/(2*math.Pi), " Hz"), figure(math.Ln2/real(s.Root), " s")))
	}
	first := "Stable"
	switch {
	case !s.Stable:
		first = "Unstable, so it will not stay there"
	case s.Gain != nil && max(s.Gain.Factor, 1/s.Gain.Factor) < narrowMargin:
		first = "Stable, but so narrowly that noise may keep it swinging"
	}
	if len(margins) > 0 {
		first += ": " + strings.Join(margins, "; ")
	}
	lines := []string{first + ".", "Critical delay: " + limit(s.Stable, s.Delay, func(l *model.Limit) string {
		return figure(1000*l.Value, " ms") + " (the longest round trip, without queues)"
	})}
	if name := s.ParameterName; name != "" {
		lines = append(lines, "Critical gain: "+limit(s.Stable, s.Parameter, func(l *model.Limit) string {
			if l.Value == 0 {
				return figure(l.Factor, " times the present "+name)
			}
			return name + " = " + figure(l.Value, "")
		}))
	}
	return lines
}

func limit(stable bool, l *model.Limit, place func(*model.Limit) string) string {
	if l == nil {
		return fmt.Sprintf("none within a factor of %d, as far as the model holds.", model.SearchRange)
	}
	side := "below"
	if stable != (l.Factor > 1) {
		side = "above"
	}
	return fmt.Sprintf("stable %s %s, where it oscillates at %s.", side, place(l), figure(l.Frequency, " Hz"))
}

// figure writes a positive number to three significant digits or more, and zero as nothing.
func figure(v float64, unit string) string {
	if v == 0 {
		return ""
	}
	return strconv.FormatFloat(v, 'f', max(0, 2-int(math.Floor(math.Log10(v)))), 64) + unit
}

func milliseconds(d time.Duration) string { return figure(1000*d.Seconds(), " ms") }

func sentence(s string) string { return strings.ToUpper(s[:1]) + s[1:] + "." }
