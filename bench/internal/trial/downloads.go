package trial

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/study/lab"
	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

const downloadText = `
duration = "%v"
warmup = "%v"
link = [{ rate = %q, loss = %q }]
flow = [{ rtt = "100ms" }]
`

// Downloads judges weir's standard TCP by what the kernel's TCP receives from it.
type Downloads struct {
	Trial
	Rounds   int
	Duration time.Duration // of a run, whose first third is not measured
}

// Lossy wants BBR's goodput within 2%, with at most half its queueing delay.
func (d *Downloads) Lossy(ctx context.Context) error {
	senders, err := d.compare(ctx, "200Mbit", "1%", tcpAuto, bbr, cubic)
	if err != nil {
		return err
	}
	ours, theirs := senders[0], senders[1]
	goodput := float64(ours.goodput / theirs.goodput)
	mean, p95 := float64(ours.mean)/float64(theirs.mean), float64(ours.p95)/float64(theirs.p95)
	runs := slices.Concat(ours.runs, theirs.runs)
	d.printf("\nGoodput over BBR's: %.3f, at least 0.98: %s\n", goodput, d.verdict("lossy goodput", goodput >= 0.98, runs...))
	d.printf("Wait over BBR's: mean %.3f, p95 %.3f, at most 0.5: %s\n", mean, p95, d.verdict("lossy wait", max(mean, p95) <= 0.5, runs...))
	return nil
}

// Fast wants a goodput of 90% of 1 Gbit/s.
func (d *Downloads) Fast(ctx context.Context) error {
	senders, err := d.compare(ctx, "1Gbit", "0%", tcpAuto)
	if err != nil {
		return err
	}
	share := float64(senders[0].goodput / unit.Gbit)
	d.printf("\nGoodput over the link's rate: %.3f, at least 0.9: %s\n", share, d.verdict("fast goodput", share >= 0.9, senders[0].runs...))
	return nil
}

// sender is one contender's runs, and their medians.
type sender struct {
	runs      []*result.Result
	goodput   unit.Rate
	mean, p95 time.Duration // of the wait in the queue
}

// compare has the controllers take turns in each round, and prints a row for each.
func (d *Downloads) compare(ctx context.Context, rate, loss string, controllers ...string) ([]sender, error) {
	path, err := parse(downloadText, d.Duration, d.Duration/3, rate, loss)
	if err != nil {
		return nil, err
	}
	var turns []*scenario.Scenario
	for i := range d.Rounds * len(controllers) {
		s := under(path, controllers[i%len(controllers)])
		s.Seed += uint64(i / len(controllers))
		turns = append(turns, s)
	}
	runs, err := d.emulate(ctx, turns, lab.Options{})
	if err != nil {
		return nil, err
	}
	senders := make([]sender, len(controllers))
	for i, r := range runs {
		s := &senders[i%len(senders)]
		s.runs = append(s.runs, r)
	}
	d.printf("\n%v, %v, loss %s\n\n", capacity(path), path.Flows[0].RTT, loss)
	d.printf("| sender | goodput | range | %s / this | mean wait | wait p95 |\n|---|--:|--:|--:|--:|--:|\n", controllers[0])
	for i := range senders {
		s := &senders[i]
		var least, most unit.Rate
		least, s.goodput, most = spread(s.runs, func(r *result.Result) unit.Rate { return r.Flows[0].Goodput })
		_, s.mean, _ = spread(s.runs, func(r *result.Result) time.Duration { return r.Links[0].Forward.DelayMean })
		_, s.p95, _ = spread(s.runs, func(r *result.Result) time.Duration { return r.Links[0].Forward.DelayP95 })
		d.printf("| `%s` | %v | %v to %v | %.2f | %.1f ms | %.1f ms |\n", controllers[i], s.goodput, least, most,
			float64(senders[0].goodput/s.goodput), milliseconds(s.mean), milliseconds(s.p95))
	}
	return senders, nil
}

func spread[T unit.Rate | time.Duration](runs []*result.Result, of func(*result.Result) T) (least, median, most T) {
	sorted := slices.SortedFunc(slices.Values(runs), func(a, b *result.Result) int { return cmp.Compare(of(a), of(b)) })
	n := len(sorted)
	return of(sorted[0]), (of(sorted[(n-1)/2]) + of(sorted[n/2])) / 2, of(sorted[n-1])
}
