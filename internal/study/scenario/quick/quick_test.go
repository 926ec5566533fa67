package quick

import "testing"

func FuzzQuickPath(f *testing.F) {
	f.Add("10Mbit", "fast:alpha=100,gamma=0.1,kernel:bbr")
	f.Add("\"\n", "a=b,,\x00")
	f.Fuzz(func(t *testing.T, rate, controllers string) {
		variants, err := Path{Rate: rate, RTT: "10ms", CC: []string{controllers}}.Variants()
		if (err == nil) != (len(variants) > 0) {
			t.Errorf("got %d runs and %v", len(variants), err)
		}
		for _, v := range variants {
			if len(v.Links) != 1 || len(v.Flows) != 1 {
				t.Errorf("%d links and %d flows", len(v.Links), len(v.Flows))
			}
		}
	})
}
