package main

import (
	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/common"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

type dashboardSpec struct {
	uid, title string
	// variable is a label to choose by, besides the host, and source a metric that has it.
	variable, source string
	rows             []row
}

type row struct {
	title  string
	panels []panel
}

type panel struct {
	title, description, unit string
	queries                  []query
}

// listing, in place of a unit, makes a panel a table of its first query's labels.
const listing = ""

type query struct{ expr, legend string }

var datasource = common.DataSourceRef{Type: new("prometheus"), Uid: new("${datasource}")}

//nolint:staticcheck // The SDK prefers schema 2, which older Grafanas cannot load.
func (b dashboardSpec) builder() cog.Builder[dashboard.Dashboard] {
	d := dashboard.NewDashboardBuilder(b.title).
		Uid(b.uid).Tags([]string{"weir"}).
		Time("now-5m", "now").Refresh("5s").Tooltip(dashboard.DashboardCursorSyncCrosshair).
		WithVariable(dashboard.NewDatasourceVariableBuilder("datasource").Type("prometheus")).
		WithVariable(labelVariable("host", "weir_flows", "instance")).
		WithVariable(labelVariable(b.variable, b.source+host, b.variable))
	var id uint32
	for _, r := range b.rows {
		id++
		d.WithRow(dashboard.NewRowBuilder(r.title).Id(id))
		for _, p := range r.panels {
			id++
			if p.unit == listing {
				d.WithPanel(p.table().Id(id))
			} else {
				d.WithPanel(p.plot().Id(id))
			}
		}
	}
	return d
}

// labelVariable's "All" is a pattern, so that it takes in flows that begin after the page has loaded.
func labelVariable(name, series, label string) *dashboard.QueryVariableBuilder {
	all := dashboard.VariableOption{
		Text:  dashboard.StringOrArrayOfString{String: new("All")},
		Value: dashboard.StringOrArrayOfString{String: new("$__all")},
	}
	return dashboard.NewQueryVariableBuilder(name).Datasource(datasource).
		Query(dashboard.StringOrMap{String: new("label_values(" + series + ", " + label + ")")}).
		Refresh(dashboard.VariableRefreshOnTimeRangeChanged).
		Multi(true).IncludeAll(true).AllValue(".+").Current(all)
}

func (p panel) plot() *timeseries.PanelBuilder {
	plot := timeseries.NewPanelBuilder().Title(p.title).Description(p.description).
		Datasource(datasource).Unit(p.unit).Min(0).Span(12).Height(8).
		Legend(common.NewVizLegendOptionsBuilder().ShowLegend(true).
			DisplayMode(common.LegendDisplayModeList).Placement(common.LegendPlacementBottom)).
		Tooltip(common.NewVizTooltipOptionsBuilder().Mode(common.TooltipDisplayModeMulti).Sort(common.SortOrderDescending))
	for i, q := range p.queries {
		plot.WithTarget(q.target(i).LegendFormat(q.legend).Range())
	}
	return plot
}

func (p panel) table() *table.PanelBuilder {
	hidden := map[string]bool{"Time": true, "Value": true, "__name__": true, "job": true}
	return table.NewPanelBuilder().Title(p.title).Description(p.description).
		Datasource(datasource).Span(24).Height(6).
		Footer(common.NewTableFooterOptionsBuilder().Reducer([]string{})). // the default, null, fails strict parsing
		WithTarget(p.queries[0].target(0).Format(prometheus.PromQueryFormatTable).Instant()).
		WithTransformation(dashboard.DataTransformerConfig{Id: "organize", Options: map[string]any{"excludeByName": hidden}})
}

func (q query) target(index int) *prometheus.DataqueryBuilder {
	return prometheus.NewDataqueryBuilder().Datasource(datasource).RefId(string(rune('A' + index))).Expr(q.expr)
}
