package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"os"
	"testing"

	"github.com/grafana/grafana-foundation-sdk/go/cog"
	"github.com/grafana/grafana-foundation-sdk/go/dashboard"
	"github.com/grafana/grafana-foundation-sdk/go/prometheus"
	"github.com/grafana/grafana-foundation-sdk/go/table"
	"github.com/grafana/grafana-foundation-sdk/go/timeseries"
)

func shipped(t *testing.T, b dashboardSpec) []byte {
	t.Helper()
	text, err := os.ReadFile("../grafana/dashboards/" + b.uid + ".json")
	if err != nil {
		t.Fatal(err)
	}
	return text
}

func TestShippedDashboardsAreCurrent(t *testing.T) {
	for _, b := range dashboards() {
		text, err := b.render()
		if err != nil {
			t.Fatal(err)
		}
		if !bytes.Equal(text, shipped(t, b)) {
			t.Errorf("%s is stale: run `make dashboards`", b.uid)
		}
	}
}

func parseStrictly(text []byte) error {
	var strict, whole dashboard.Dashboard //nolint:staticcheck // See dashboardSpec.builder.
	// The SDK returns its list of faults even when that is empty, and then
	// leaves parts of the dashboard out, so another copy is validated.
	err := strict.UnmarshalJSONStrict(text)
	if faults, ok := errors.AsType[cog.BuildErrors](err); err != nil && (!ok || len(faults) > 0) {
		return err
	}
	if err := json.Unmarshal(text, &whole); err != nil {
		return err
	}
	return whole.Validate()
}

func TestDashboardsParseStrictly(t *testing.T) {
	runtime := cog.NewRuntime()
	runtime.RegisterPanelcfgVariant(table.VariantConfig())
	runtime.RegisterPanelcfgVariant(timeseries.VariantConfig())
	runtime.RegisterDataqueryVariant(prometheus.VariantConfig())

	for _, b := range dashboards() {
		text := shipped(t, b)
		if err := parseStrictly(text); err != nil {
			t.Errorf("%s: %v", b.uid, err)
		}
		// The parser must see into variables, panels, their options and their queries.
		for _, field := range []string{"tags", "includeAll", "description", "showLegend", "legendFormat"} {
			misspelt := bytes.ReplaceAll(text, []byte(`"`+field+`"`), []byte(`"x`+field+`"`))
			if !json.Valid(misspelt) || parseStrictly(misspelt) == nil {
				t.Errorf("%s: a misspelt %q was accepted", b.uid, field)
			}
		}
	}
}
