package simulate

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"time"

	"github.com/weir/weir/internal/study/result"
	"github.com/weir/weir/internal/study/scenario"
)

// Sweep runs variants on every core, and returns their results in order. It
// tells progress, if that is not nil, the virtual time that has passed in all
// of them together; those calls come from several goroutines at once.
func Sweep(ctx context.Context, variants []scenario.Variant, progress func(time.Duration)) ([]*result.Result, error) {
	todo := make(chan int, len(variants))
	for i, v := range variants {
		if err := check(v.Scenario); err != nil {
			return nil, err
		}
		todo <- i
	}
	close(todo)

	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	results := make([]*result.Result, len(variants))
	var total atomic.Int64
	runOne := func(i int) (err error) {
		var before time.Duration
		results[i], err = Run(ctx, variants[i].Scenario, func(now time.Duration) {
			if sum := total.Add(int64(now - before)); progress != nil {
				progress(time.Duration(sum))
			}
			before = now
		})
		return err
	}
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for i := range todo {
				if err := runOne(i); err != nil {
					cancel(err)
					return
				}
			}
		})
	}
	workers.Wait()
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	return results, nil
}
