// Papers reruns the experiments of the five papers behind weir's laws, and
// prints each published figure beside ours. It is what `make papers` runs.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
)

// experiments are in the order of the table.
var experiments = []struct {
	name string
	run  func(*study)
}{
	{"joins", joins},
	{"two-way", twoWay},
	{"heavy-tails", heavyTails},
	{"queue-delay", queueDelay},
	{"static", staticLaw},
	{"reno-red", renoRED},
	{"fast-steps", fastSteps},
	{"fast-stability", fastStability},
	{"kim-low", kimLow},
}

func main() {
	docs := flag.String("docs", "", "also rewrite the table in `DIR`/papers.md, and the plots in DIR/img")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := rerun(ctx, flag.Args(), *docs)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "papers:", err)
		os.Exit(1)
	}
}

func rerun(ctx context.Context, only []string, docs string) error {
	var names []string
	for _, e := range experiments {
		names = append(names, e.name)
	}
	for _, name := range only {
		if !slices.Contains(names, name) {
			return fmt.Errorf("no experiment %q: choose from %s", name, strings.Join(names, ", "))
		}
	}
	failed := 0
	for _, e := range experiments {
		if len(only) > 0 && !slices.Contains(only, e.name) {
			continue
		}
		s := &study{ctx: ctx}
		if err := s.conduct(e.run); err != nil {
			return fmt.Errorf("%s: %w", e.name, err)
		}
		fmt.Printf("%s\n\n%s\n", e.name, s.table())
		failed += len(s.failures())
		if docs != "" {
			if err := s.publish(docs, e.name); err != nil {
				return err
			}
		}
	}
	if failed > 0 {
		return fmt.Errorf("%d results are not as expected", failed)
	}
	return nil
}
