package main

import "testing"

func TestScaledDownExperimentsShowWhatTheyMust(t *testing.T) {
	for _, e := range experiments {
		if testing.Short() && e.name != "fast-steps" {
			continue // under the race detector the rest take minutes, and add no concurrency
		}
		t.Run(e.name, func(t *testing.T) {
			s := &study{ctx: t.Context(), small: true}
			if err := s.conduct(e.run); err != nil {
				t.Fatal(err)
			}
			t.Logf("\n%s", s.table())
			if len(s.findings) == 0 || len(s.failures()) > 0 {
				t.Fail()
			}
		})
	}
}
