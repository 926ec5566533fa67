// Package prediction writes what the model predicts, as text, JSON or a page.
package prediction

import (
	"context"
	"fmt"

	"github.com/weir/weir/internal/study/model"
	"github.com/weir/weir/internal/study/scenario"
)

// Run is the analysis of one variant of a scenario.
type Run struct {
	variant   scenario.Variant
	stretches []stretch
	err       error // why no model covers any of it
}

type stretch struct {
	model.Stretch
	stability *model.Stability
	unjudged  error // why stability is nil
}

// Analyze models each variant. It fails if no model covers any.
func Analyze(ctx context.Context, variants []scenario.Variant, o model.Options) ([]Run, error) {
	runs, covered := make([]Run, len(variants)), false
	for i, v := range variants {
		stretches, err := model.Stretches(v.Scenario, o)
		runs[i], covered = Run{variant: v, err: err}, covered || err == nil
		for _, s := range stretches {
			if ctx.Err() != nil {
				return nil, context.Cause(ctx)
			}
			stability, err := s.Stability()
			runs[i].stretches = append(runs[i].stretches, stretch{s, stability, err})
		}
	}
	if !covered {
		return nil, fmt.Errorf("%s: %w; `weir sim` needs no model", variants[0].Name, runs[0].err)
	}
	return runs, nil
}
