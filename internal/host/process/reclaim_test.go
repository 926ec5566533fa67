package process

import (
	"slices"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
)

func TestSchedule(t *testing.T) {
	const least = 8 * unit.MiB
	s := schedule{least: least}
	for _, spell := range []struct {
		name  string
		ticks int
		used  time.Duration
		held  unit.Bytes // which no collection lessens
		want  []int
	}{
		{"idle from the start", 100, 0, least + slack, nil},
		{"busy", 100, tick, 100 * unit.MiB, nil},
		{"quiet", 5000, 0, 100 * unit.MiB, []int{2, 4, 8, 16, 32, 64, 128, 256, 512}},
		{"a little garbage", 100, 0, 120 * unit.MiB, nil},
		{"light work that takes much", 10, busy, 200 * unit.MiB, []int{1, 3, 7}},
	} {
		var got []int
		for i := range spell.ticks {
			if s.due(spell.used, spell.held) {
				got, s.kept = append(got, i+1), spell.held
			}
		}
		if !slices.Equal(got, spell.want) {
			t.Errorf("%s: collected at ticks %v, want %v", spell.name, got, spell.want)
		}
	}
}
