package builtin

import (
	"testing"
	"time"
)

func TestLatenessIsJudgedByShare(t *testing.T) {
	for _, c := range []struct {
		name         string
		onTime, late int
		by           time.Duration
		doubts       int
	}{
		{"idle", 0, 0, 0, 0},
		{"a hiccup", 100_000, 500, 50 * ms, 0},
		{"a hiccup among few packets", 10, 10, 50 * ms, 0},
		{"sometimes a little late", 10_000, 400, ms, 0},
		{"often a little late", 10_000, 600, ms, 1},
		{"sometimes very late", 10_000, 200, 6 * ms, 1},
	} {
		var h health
		h.packets = int64(c.onTime)
		for range c.late {
			h.add(c.by)
		}
		if got := h.doubts(); len(got) != c.doubts {
			t.Errorf("%s: got %q, want %d doubts", c.name, got, c.doubts)
		}
	}
}
