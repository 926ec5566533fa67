package report

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"

	"github.com/weir/weir/internal/output/plot"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// Run is one run of a scenario.
type Run struct {
	// Label tells the runs of a sweep apart. Labels such as "rtt=40ms cc=reno"
	// let the runs be plotted against a setting.
	Label     string
	Result    *result.Result
	Predicted []result.Equilibrium // in order of time; nil if no model applies
}

// Write writes the page that NewPage makes.
func Write(w io.Writer, title string, runs []Run) error {
	page, err := NewPage(title, runs)
	if err != nil {
		return err
	}
	return page.Write(w)
}

// NewPage describes runs of one scenario. Several are first compared, and
// their details are folded.
func NewPage(title string, runs []Run) (Page, error) {
	if len(runs) == 0 || slices.ContainsFunc(runs, func(r Run) bool { return r.Result == nil || r.Result.Scenario == nil }) {
		return Page{}, errors.New("no results to report")
	}
	views := make([]view, len(runs))
	for i, r := range runs {
		views[i] = view{r.Result, cmp.Or(r.Label, "run "+strconv.Itoa(i+1)), r.Predicted}
	}
	blocks := []Block{Paragraph(views[0].Scenario.Description), Overrides(views[0].Scenario)}
	if len(views) == 1 {
		return Page{title, append(blocks, views[0].detail()...)}, nil
	}
	each := Section{Title: "Each run"}
	for _, v := range views {
		each.Blocks = append(each.Blocks, Section{Title: v.label, Folded: true, Blocks: v.detail()})
	}
	return Page{title, append(append(blocks, compare(views)...), each)}, nil
}

// view is a run as the report reads it.
type view struct {
	*result.Result
	label     string
	predicted []result.Equilibrium
}

// detail is all that there is to say of one run.
func (v view) detail() []Block {
	blocks := []Block{v.method()}
	for _, w := range v.Warnings {
		blocks = append(blocks, Warning(w))
	}
	return append(blocks,
		Section{Title: "Summary", Blocks: []Block{v.summaryNote(), v.linkTable(), v.flowTable()}},
		illustrated("Flows", v.flowNote(), v.flowCharts()),
		illustrated("Links", v.linkNote(), v.linkCharts()),
		v.shortSection(),
		Section{Title: "Scenario", Blocks: v.setup()},
	)
}

// illustrated returns a section that is left out if it has no charts.
func illustrated(title string, intro Paragraph, charts Charts) Section {
	if len(charts) == 0 {
		return Section{}
	}
	return Section{Title: title, Blocks: []Block{intro, charts}}
}

func (v view) method() Paragraph {
	s := v.Scenario
	text := fmt.Sprintf("Method: %s. The run lasted %s, with %d-byte packets and seed %d.", v.Method, span(s.Duration), s.PacketSize, s.Seed)
	if s.Warmup > 0 {
		text += fmt.Sprintf(" Summaries leave out a warm-up of %s.", span(s.Warmup))
	}
	return Paragraph(text)
}

// group is the long flows of one of the scenario's groups.
type group struct {
	scenario.Flow
	index int
	color plot.Color
	flows []result.Flow
}

func (v view) groups() []group {
	groups := make([]group, len(v.Scenario.Flows))
	for i, f := range v.Scenario.Flows {
		groups[i] = group{Flow: f, index: i, color: v.groupColor(i)}
		groups[i].Name = v.groupName(i)
	}
	for _, f := range v.Flows {
		groups[f.Group].flows = append(groups[f.Group].flows, f)
	}
	return slices.DeleteFunc(groups, func(g group) bool { return len(g.flows) == 0 })
}

func (v view) groupName(i int) string {
	return cmp.Or(v.Scenario.Flows[i].Name, "group "+strconv.Itoa(i+1))
}

// groupColor counts long flows and short transfers apart. They never share a
// chart, and the palette is small.
func (v view) groupColor(i int) plot.Color {
	flows, n := v.Scenario.Flows, 0
	for _, f := range flows[:i] {
		if (f.Short == nil) == (flows[i].Short == nil) {
			n++
		}
	}
	return plot.Palette(n)
}

// queue is a direction of a link that carried data.
type queue struct {
	result.Queue
	name    string
	link    int
	reverse bool
}

func (v view) queues() []queue {
	var queues []queue
	for i, l := range v.Links {
		queues = append(queues, queue{l.Forward, l.Name, i, false})
		if l.Reverse != nil {
			queues = append(queues, queue{*l.Reverse, l.Name + ", reverse", i, true})
		}
	}
	return queues
}
