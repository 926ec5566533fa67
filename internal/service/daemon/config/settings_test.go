package config

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/keyfile"
	"github.com/weir/weir/transport"
)

func TestOnlyTypedFlagsOverrideTheFile(t *testing.T) {
	t.Setenv(keyfile.Variable, key.Text())
	path := filepath.Join(t.TempDir(), "weir.toml")
	const text = "version = 1\ngrace = '2 min'\nlimit = '1Gbit'\n[[listen]]\naddress = '1'"
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	flags := Flags{File: path, Listen: "2", Carrier: "udp", Grace: "5", Transport: transport.Config{Limit: unit.Mbit}}
	for typed, want := range map[bool]string{false: ":1 2m0s 1000000000", true: ":2 5s 1000000"} {
		flags.Given = func(string) bool { return typed }
		s, err := flags.Resolve()
		if got := fmt.Sprintf("%s %v %d", s.Address, s.Grace, int64(s.Transport.Limit)); err != nil || got != want {
			t.Errorf("typed %v: got %s, %v; want %s", typed, got, err, want)
		}
		if len(s.Keys()) != 0 {
			t.Error("the key in the environment was let in beside a file")
		}
	}
}
