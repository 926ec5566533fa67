package model

import (
	"slices"
	"testing"
)

func TestStallsAreNamedAsLeftOut(t *testing.T) {
	for stall, want := range map[string]bool{"none": false, "receiver": true} {
		stretches, err := Stretches(parse(t, `duration = "10s"
link = [{ rate = "10Mbit", aqm = "red" }]
flow = [{ cc = "reno", rtt = "50ms", stall = "`+stall+`" }]`), Options{})
		if err != nil {
			t.Fatal(err)
		}
		if notes := stretches[0].Notes; slices.Contains(notes, "The stalls of hosts are left out.") != want {
			t.Errorf("stall = %q has the notes %q", stall, notes)
		}
	}
}
