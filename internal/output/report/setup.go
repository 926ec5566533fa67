package report

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/study/scenario"
)

// Overrides says how a scenario differs from the file that it is named after.
func Overrides(s *scenario.Scenario) Paragraph {
	var flags strings.Builder
	for _, o := range s.Overrides {
		flags.WriteString(" --set " + o.String())
	}
	return Paragraph(when(len(s.Overrides) > 0, "Changed from the scenario as written by"+flags.String()))
}

// setup restates the scenario.
func (v view) setup() []Block { return []Block{v.linkSetup(), v.flowSetup()} }

func (v view) linkSetup() Table {
	const most = 20 // changes; a generated scenario may have thousands
	s := v.Scenario
	t := Table{Caption: "Links", TextColumns: 3, Columns: []string{"link", "from", "law", "rate", "delay", "buffer", "loss and faults"}}
	add := func(name, from string, forward, reverse link.Config) {
		row, back := v.config(forward), v.config(reverse)
		for i := range row {
			if back[i].Text != row[i].Text {
				row[i].Note = strings.TrimSpace(row[i].Note + " (reverse " + cmp.Or(back[i].Text, "none") + ")")
				row[i].Text = cmp.Or(row[i].Text, "none")
			}
		}
		t.Rows = append(t.Rows, append(Row(name, from), row...))
	}
	for _, l := range s.Links {
		add(l.Name, when(len(s.Changes) > 0, span(0)), l.Forward, l.Reverse)
	}
	for _, c := range s.Changes[:min(len(s.Changes), most)] {
		add(s.Links[c.Link].Name, span(c.At), c.Forward, c.Reverse)
	}
	if len(s.Changes) > most {
		t.Caption += fmt.Sprintf(", with the first %d of %d changes", most, len(s.Changes))
	}
	return t
}

// config returns a link's law, rate, delay, buffer and loss.
func (v view) config(c link.Config) []Cell {
	speed, buffer := "unlimited", "unlimited"
	switch {
	case c.Down:
		speed = "down"
	case c.Trace != nil:
		speed = "trace, mean " + c.Trace.MeanRate().String()
	case c.Rate > 0:
		speed = c.Rate.String()
	}
	if c.Buffer > 0 {
		buffer = packets(float64(c.Buffer) / float64(v.Scenario.PacketSize))
	}
	var settings []string
	for _, key := range slices.Sorted(maps.Keys(c.AQM.Settings)) {
		settings = append(settings, key+"="+c.AQM.Settings[key])
	}
	law := Cell{Text: cmp.Or(c.AQM.Name, "droptail"), Note: strings.Join(settings, ", ")}
	faults := Cell{Text: optional(percent)(c.Loss), Note: strings.Join(link.Faults(&c), ", ")}
	return append(append([]Cell{law}, Row(speed, when(c.Delay > 0, span(c.Delay)), buffer)...), faults)
}

func (v view) flowSetup() Table {
	t := Table{Caption: "Traffic", TextColumns: 3,
		Columns: []string{"group", "controller", "path", "senders", "base RTT", "start", "stop", "limit", "size", "stalls"}}
	for i, f := range v.Scenario.Flows {
		row := Row(v.groupName(i), "", v.path(f.Route), strconv.Itoa(f.Count), span(v.Scenario.BaseRTT(f)),
			span(f.Start), span(f.Stop), optional(rate)(float64(f.Limit)), optional(size)(float64(f.Size)))
		row[0].Color, row[5].Note = v.groupColor(i), when(f.Spread > 0, "over "+span(f.Spread))
		row[1] = controller(f)
		if s := f.Short; s != nil {
			row[8] = Cell{Text: "mean " + s.MeanSize.String(), Note: fmt.Sprintf("Pareto %g, every %s", s.Shape, span(s.Gap))}
		}
		t.Rows = append(t.Rows, append(row, stalls(f.Stall)))
	}
	for _, c := range v.Scenario.Cross {
		t.Rows = append(t.Rows, Row("cross traffic", "constant rate", v.path(c.Route), "", "", span(c.Start), span(c.Stop), c.Rate.String()))
	}
	return t
}

// stalls names the hosts that stall, with the mean times below.
func stalls(s scenario.Stall) Cell {
	hosts := cmp.Or(when(s.Sender && s.Receiver, "both hosts"), when(s.Sender, "sender"), when(s.Receiver, "receiver"))
	return Cell{Text: hosts, Note: when(s.Any(), fmt.Sprintf("%s long, %s apart", span(s.Length), span(s.Gap)))}
}

// controller sets a controller's parameters below its name.
func controller(f scenario.Flow) Cell {
	name, settings := f.Law()
	return Cell{Text: name, Note: strings.ReplaceAll(settings, ",", ", ")}
}

func (v view) path(r scenario.Route) string {
	names := make([]string, len(r.Links))
	for i, l := range r.Links {
		names[i] = v.Scenario.Links[l].Name
	}
	return strings.Join(names, " → ") + when(r.Reverse, ", reverse")
}
