package summary

import (
	"encoding/csv"
	"io"
	"math"
	"slices"
	"strconv"
	"time"
)

var csvColumns = []string{
	"time_seconds", "kind", "name", "price_seconds",
	"utilization", "queue_mean_packets", "queue_max_packets", "marking_probability",
	"goodput_bits_per_second", "window_bytes", "rtt_seconds",
}

// CSV writes the series: a row for each queue and running flow in each interval.
func CSV(w io.Writer, runs []Run) error {
	out, keys := csv.NewWriter(w), sweptKeys(runs)
	// The writer keeps its first error, for the end.
	write := func(first []string, rest ...string) { _ = out.Write(slices.Concat(first, rest)) }
	write(keys, csvColumns...)
	for _, r := range runs {
		directions := r.directions()
		for i, at := range r.Times {
			first := append(r.values(keys), seconds(at))
			for _, d := range directions {
				p, kind := d.Series[i], "link"
				if d.reverse {
					kind = "link-reverse"
				}
				write(first, kind, d.link, seconds(p.Price), ratio(p.Utilization), ratio(p.Mean), ratio(p.Max), ratio(p.Probability), "", "", "")
			}
			for _, f := range r.Flows {
				if f.Series != nil && f.Series[i].Running {
					p := f.Series[i]
					write(first, "flow", f.Name, seconds(p.Price), "", "", "", "", whole(p.Goodput), whole(p.Window), seconds(p.RTT))
				}
			}
		}
	}
	out.Flush()
	return out.Error()
}

func seconds(d time.Duration) string { return strconv.FormatFloat(float64(d)/1e9, 'f', -1, 64) }

func ratio(v float64) string { return strconv.FormatFloat(v, 'g', 6, 64) }

func whole[T ~int64 | ~float64](v T) string {
	return strconv.FormatInt(int64(math.Round(float64(v))), 10)
}
