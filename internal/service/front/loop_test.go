package front

import "testing"

func TestLoops(t *testing.T) {
	for _, c := range []struct {
		listen, to string
		want       bool
	}{
		{":80", "127.0.0.1:80", true},
		{":80", "[::1]:80", true},
		{"0.0.0.0:80", "127.0.0.9:80", true},
		{"127.0.0.1:80", "0.0.0.0:80", true},
		{"192.0.2.7:80", "[::ffff:192.0.2.7]:80", true},
		{":80", "127.0.0.1:8080", false},
		{":80", "[2001:db8:77::7]:80", false},
		{"0.0.0.0:80", "[::1]:80", false},
		{"192.0.2.7:80", "127.0.0.1:80", false},
	} {
		if got, err := Loops(t.Context(), c.listen, c.to); err != nil || got != c.want {
			t.Errorf("listening on %s for %s: got %v, %v", c.listen, c.to, got, err)
		}
	}
}
