package link

import (
	"bytes"
	"fmt"
	"io"
	"math/rand/v2"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/ecn"
)

func TestATraceServesBytesAndRepeats(t *testing.T) {
	trace, err := ParseTrace([]byte("2\r\n2\r\n\r\n10\r\n"))
	if err != nil || trace.MeanRate() != 3.6*unit.Mbit {
		t.Fatal(trace, err)
	}
	const origin = 12345 * ms
	l := New(Config{Trace: trace}, 1)
	first := l.Meter(origin)
	for i, p := range []struct {
		at, leaves unit.Time
		size       unit.Bytes
	}{
		{0, 2, 1000}, {0, 2, 1000}, {2, 2, 1000}, // three share two chances
		{2, 12, 2000},  // one takes two
		{13, 20, 1500}, // what was left at 12 ms has gone
		{1000, 1000, 1500},
	} {
		if got := l.Offer(origin+p.at*ms, Packet{Size: p.size, ECN: ecn.NotECT}).At - origin; got != p.leaves*ms {
			t.Errorf("packet %d left at %d ms, want %d", i, got/ms, p.leaves)
		}
	}
	if u := l.Meter(origin + 1001*ms).Since(first); u.Carried != 8000 || u.Capacity != 100*4500 {
		t.Errorf("%+v", u)
	}
}

func TestParseTraceNamesTheLine(t *testing.T) {
	for text, want := range map[string]string{
		"1\n\n2.5\n":              `line 3: "2.5" is not a time`,
		"-1":                      "line 1",
		"5\n4":                    "line 2: 4 comes after 5",
		"#\n#\n5\n5\n5\n4 # late": "line 6: 4 comes after 5",
		"1\n" + strings.Repeat("2", maxTraceLine): "line 2 is too long",
		"# 5\n":  "no length",
		"0\n0\n": "no length",
		"":       "no length",
	} {
		if _, err := ParseTrace([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: %v, want %q", text, err, want)
		}
	}
}

func TestATraceMayHaveComments(t *testing.T) {
	trace, err := ParseTrace([]byte("# uplink\n1 # first\n1#\n  # 7\n2\n2"))
	if err != nil || trace.MeanRate() != 24*unit.Mbit {
		t.Fatal(trace, err)
	}
}

func TestATraceRefusesMoreThanItCanCount(t *testing.T) {
	full := Trace{opportunities: maxOpportunities - 1}
	if fits, over := full.addLine([]byte("1"), 1), full.addLine([]byte("1"), 1); fits != nil || over == nil {
		t.Errorf("the last that fits: %v; the next: %v", fits, over)
	}
}

func TestATraceAgreesWithAPlainListOfTimes(t *testing.T) {
	for _, burst := range []int{1, 3, 200} {
		random := rand.New(rand.NewPCG(1, uint64(burst)))
		var text []byte
		var times []time.Duration
		for at := 0; at < 3*pageSize; at += 1 + random.IntN(3) {
			for range 1 + random.IntN(burst)*random.IntN(2) {
				text = fmt.Appendln(text, at)
				times = append(times, time.Duration(at)*time.Millisecond)
			}
		}
		trace, err := ParseTrace(text)
		if err != nil {
			t.Fatal(err)
		}
		n, length := len(times), times[len(times)-1]
		for i := range 2 * n {
			if got, want := trace.when(unit.Bytes(i)*opportunity), time.Duration(i/n)*length+times[i%n]; got != want {
				t.Fatalf("bursts of %d: opportunity %d is at %v, want %v", burst, i, got, want)
			}
		}
		for at := time.Millisecond / 2; at <= length; at += time.Millisecond / 2 {
			want, _ := slices.BinarySearch(times, at)
			if got := trace.before(length+at) / opportunity; int(got) != n+want {
				t.Fatalf("bursts of %d: %d opportunities before %v of the second lap, want %d", burst, got, at, n+want)
			}
		}
	}
}

// gigabitTrace generates the text of a trace of 1 Gbit/s.
type gigabitTrace struct {
	ms, length int
	text       bytes.Buffer
}

func (g *gigabitTrace) Read(p []byte) (int, error) {
	if g.text.Len() == 0 {
		if g.ms == g.length {
			return 0, io.EOF
		}
		g.ms++
		g.text.WriteString(strings.Repeat(strconv.Itoa(g.ms)+"\n", g.ms*250/3-(g.ms-1)*250/3))
	}
	return g.text.Read(p)
}

func BenchmarkReadAnHourAtAGigabit(b *testing.B) {
	var trace *Trace
	for b.Loop() {
		var err error
		if trace, err = ReadTrace(&gigabitTrace{length: 3_600_000}); err != nil {
			b.Fatal(err)
		}
	}
	runtime.GC()
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.HeapAlloc)/1e6, "MB-held")
	if trace.MeanRate() != unit.Gbit || memory.HeapAlloc > 50e6 {
		b.Errorf("%v in %d bytes", trace.MeanRate(), memory.HeapAlloc)
	}
}

func BenchmarkTraceLookup(b *testing.B) {
	trace, err := ReadTrace(&gigabitTrace{length: 30_000})
	if err != nil {
		b.Fatal(err)
	}
	for offset := unit.Bytes(0); b.Loop(); offset += opportunity {
		trace.when(offset)
	}
}

// Whatever parses must carry packets in order, and never more than it could.
func FuzzParseTrace(f *testing.F) {
	f.Add([]byte("0\n0\n3\n3\n7\n"), []byte{1, 200, 7, 0, 14, 3})
	f.Fuzz(func(t *testing.T, text, packets []byte) {
		trace, err := ParseTrace(text)
		if err != nil {
			return
		}
		l := New(Config{Trace: trace, Buffer: 20 * unit.KB}, 1)
		var now, last unit.Time
		for _, b := range packets {
			before := l.Meter(now)
			now += unit.Time(b%8) * ms
			if f := l.Offer(now, Packet{Size: 28 + 20*unit.Bytes(b), ECN: ecn.NotECT}); f.Copies > 0 {
				if f.At < max(now, last) {
					t.Fatalf("offered at %d, left at %d, after one at %d", now, f.At, last)
				}
				last = f.At
			}
			if u := l.Meter(now).Since(before); u.Carried < 0 || u.Carried > u.Capacity {
				t.Fatalf("%+v", u)
			}
		}
	})
}
