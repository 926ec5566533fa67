package keyfile

import (
	"slices"
	"strings"
	"testing"

	"github.com/weir/weir/transport"
)

func TestParseKeys(t *testing.T) {
	a, b := transport.GenerateKey(), transport.GenerateKey()
	keys, err := parse("# ours\n\n  " + a.Text() + " # Ann\n" + b.Text())
	if err != nil || !slices.Equal(keys, []transport.Key{a, b}) {
		t.Errorf("got %d keys, %v", len(keys), err)
	}
	_, err = parse(a.Text() + "\n" + b.Text()[:40])
	if err == nil || !strings.HasPrefix(err.Error(), "line 2:") || strings.Contains(err.Error(), b.Text()[10:40]) {
		t.Errorf("got %v, want the line's number and none of its text", err)
	}
}

func FuzzParseKeys(f *testing.F) {
	f.Add("# comment\n" + transport.Key{}.Text())
	f.Fuzz(func(t *testing.T, text string) {
		if keys, err := parse(text); (err == nil) != (len(keys) > 0) {
			t.Fatalf("got %d keys and %v", len(keys), err)
		}
	})
}
