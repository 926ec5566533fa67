package tunnel

import "testing"

func TestParseForward(t *testing.T) {
	for text, want := range map[string]Forward{
		"8080:Web.Example:080":    {"127.0.0.1:8080", "web.example:80"},
		"*:0:127.0.0.1:80":        {":0", "127.0.0.1:80"},
		"[::1]:8080:[0:0::1]:873": {"[::1]:8080", "[::1]:873"},
	} {
		if got, err := ParseForward(text); got != want || err != nil {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "80", "web:80", "80::80", "65536:web:80", "80:web:0", "80:::1:80", "80:*:80", "80:a b:80"} {
		if got, err := ParseForward(text); err == nil {
			t.Errorf("%s: got %v", text, got)
		}
	}
}

func FuzzParseForward(f *testing.F) {
	f.Add("[::1]:8080:Web:80")
	f.Fuzz(func(t *testing.T, text string) {
		if forward, err := ParseForward(text); err == nil {
			if again, err := ParseTarget(string(forward.Target)); again != forward.Target {
				t.Errorf("%q became %q, %v", forward.Target, again, err)
			}
		}
	})
}
