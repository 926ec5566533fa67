package progress

import (
	"fmt"
	"time"
)

// logEvery is the time between lines of progress that cannot be overwritten.
const logEvery = 10 * time.Second

// ShowFraction follows a computation until Stop, by polling for the fraction
// that is done. It says nothing of a short one.
func (l *Line) ShowFraction(doing string, done func() float64) {
	began := time.Now()
	text := func() string { return doing + ": " + fractionText(done(), time.Since(began)) }
	if canRedraw() {
		l.poller.Start(time.Second, func() { l.draw(text()) })
	} else {
		l.poller.Start(logEvery, func() { l.Interject(text()) })
	}
}

func fractionText(done float64, elapsed time.Duration) string {
	text := fmt.Sprintf("%.1f%% after %v", 100*done, elapsed.Round(time.Second))
	if done >= 0.001 { // less is no basis for a forecast
		left := time.Duration(float64(elapsed) * (1 - done) / done)
		text += fmt.Sprintf(", about %v left", left.Round(time.Second))
	}
	return text
}
