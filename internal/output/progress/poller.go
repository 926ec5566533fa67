package progress

import (
	"sync"
	"time"
)

// A Poller calls a function at intervals, on its own goroutine.
type Poller struct {
	quit    chan struct{}
	running sync.WaitGroup
}

// Start calls poll once in each interval, until Stop.
func (p *Poller) Start(interval time.Duration, poll func()) {
	p.quit = make(chan struct{})
	p.running.Go(func() {
		for tick := time.Tick(interval); ; {
			select {
			case <-tick:
				poll()
			case <-p.quit:
				return
			}
		}
	})
}

// Stop waits for the last call to return. It does nothing before Start.
func (p *Poller) Stop() {
	if p.quit != nil {
		close(p.quit)
		p.running.Wait()
	}
}
