//go:build ship

package check

import (
	"encoding/json"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
)

func TestPromtoolAcceptsConfigurationAndAlerts(t *testing.T) {
	checkout := inCheckout(t)
	checkout.run("promtool", "check", "config", "deploy/prometheus/prometheus.yml")
	checkout.run("promtool", "test", "rules", "deploy/prometheus/alerts_test.yml")
}

// A stack is a lab run and a Prometheus that scrapes it. They have a network
// namespace to themselves, so the shipped configuration serves as it is.
type stack struct {
	shell
	ns *netns.Namespace
}

const (
	weirAddress       = "127.0.0.1:9348"
	prometheusAddress = "127.0.0.1:9090"
)

func startStack(t *testing.T) stack {
	s := stack{inCheckout(t), testenv.Namespace(t)}
	s.run("make", "bin/weir")
	s.start(s.path("bin/weir"), "lab", "deploy/check/testdata/lab.toml", "--metrics", weirAddress)
	s.start("prometheus", "--config.file=deploy/prometheus/prometheus.yml", "--log.level=warn",
		"--storage.tsdb.path="+t.TempDir(), "--web.listen-address="+prometheusAddress)
	return s
}

func (s stack) start(program string, args ...string) {
	cmd := s.command(program, args...)
	cmd.Stderr, cmd.WaitDelay = os.Stderr, 10*time.Second
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	if err := s.ns.Start(cmd); err != nil {
		s.t.Fatal(err)
	}
	s.t.Cleanup(func() { _ = cmd.Wait() }) // The signal is its only way to end.
}

func (s stack) get(url string, args ...string) ([]byte, error) {
	var body strings.Builder
	cmd := s.command("curl", append(args, "--silent", "--noproxy", "*", "--max-time", "60", url)...)
	cmd.Stdout = &body
	if err := s.ns.Start(cmd); err != nil {
		return nil, err
	}
	err := cmd.Wait()
	return []byte(body.String()), err
}

// answers reports why a query gives no series with a finite value, if it gives none.
func (s stack) answers(expr string) error {
	body, err := s.get(prometheusAddress+"/api/v1/query", "--data-urlencode", "query="+expr)
	if err != nil {
		return err
	}
	var reply struct {
		Data struct{ Result []struct{ Value [2]any } }
	}
	if err := json.Unmarshal(body, &reply); err != nil {
		return fmt.Errorf("%w: %s", err, body)
	}
	for _, series := range reply.Data.Result {
		if v, err := strconv.ParseFloat(fmt.Sprint(series.Value[1]), 64); err == nil && !math.IsNaN(v) && !math.IsInf(v, 0) {
			return nil
		}
	}
	return fmt.Errorf("no data: %s", body)
}

func (s stack) await(deadline time.Time, expr string) {
	s.t.Helper()
	for err := s.answers(expr); err != nil; err = s.answers(expr) {
		if time.Now().After(deadline) {
			s.t.Errorf("%s: %v", expr, err)
			return
		}
		time.Sleep(250 * time.Millisecond)
	}
}

var labelValues = regexp.MustCompile(`^label_values\((.+), (\w+)\)$`)

// queriesOf returns the queries of a dashboard's variables and panels as
// Grafana would send them, with "All" chosen.
func queriesOf(t *testing.T, text string) (queries []string) {
	var board struct {
		Panels []struct {
			Type, Title string
			Targets     []struct{ Expr string }
		}
		Templating struct {
			List []struct{ Name, Query, AllValue string }
		}
	}
	if err := json.Unmarshal([]byte(text), &board); err != nil {
		t.Fatal(err)
	}
	values := map[string]string{"__rate_interval": "4s"}
	expand := func(expr string) string {
		return os.Expand(expr, func(name string) string { return values[name] })
	}
	for _, v := range board.Templating.List {
		if m := labelValues.FindStringSubmatch(v.Query); m != nil {
			// This drops the series that lack the label.
			queries = append(queries, fmt.Sprintf(`%s unless on (%s) vector(1)`, expand(m[1]), m[2]))
			values[v.Name] = v.AllValue
		}
	}
	for _, panel := range board.Panels {
		if panel.Type != "row" && len(panel.Targets) == 0 {
			t.Errorf("the panel %q has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			queries = append(queries, expand(target.Expr))
		}
	}
	return queries
}

func TestEveryPanelHasDataFromALiveLab(t *testing.T) {
	s := startStack(t)
	deadline := time.Now().Add(3 * time.Minute)
	s.await(deadline, "rate(weir_flow_acked_bytes_total[4s]) > 0")

	for _, name := range []string{"weir-flows", "weir-links"} {
		queries := queriesOf(t, s.read(filepath.Join("deploy/grafana/dashboards", name+".json")))
		for _, query := range queries {
			s.await(deadline, query)
		}
		t.Logf("%s: %d queries", name, len(queries))
	}
	// An alert on a misspelt metric would pass its own tests, and never fire.
	for _, metric := range regexp.MustCompile(`weir_\w+`).FindAllString(s.read("deploy/prometheus/alerts.yml"), -1) {
		s.await(deadline, metric)
	}
	if s.answers("weir_no_such_metric") == nil {
		t.Error("a query for nothing had data")
	}

	exposed, err := s.get(weirAddress + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	lint := s.command("promtool", "check", "metrics")
	lint.Stdin = strings.NewReader(string(exposed))
	if out, err := lint.CombinedOutput(); err != nil {
		t.Errorf("promtool check metrics: %v\n%s", err, out)
	}
}
