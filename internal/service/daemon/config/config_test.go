package config

import (
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/tunnel"
	"github.com/weir/weir/transport"
)

const samplePath = "../../../../deploy/weir.toml"

var key = transport.GenerateKey()

func oneKey(string) ([]transport.Key, error) { return []transport.Key{key}, nil }

// fullSample is the sample with all its settings switched on.
func fullSample(t testing.TB) string {
	text, err := os.ReadFile(samplePath)
	if err != nil {
		t.Fatal(err)
	}
	return regexp.MustCompile(`(?m)^# (\w+ = |\[)`).ReplaceAllString(string(text), "$1")
}

func TestSampleLetsNobodyIn(t *testing.T) {
	f, err := Load(samplePath, oneKey)
	if err != nil || f.Directory != "/var/lib/weir" || len(f.Grants) != 0 || f.Grace != DefaultGrace {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestEverySettingHoweverItIsSaved(t *testing.T) {
	want := File{
		Listen: []daemon.Endpoint{{Address: ":9347"}}, Directory: "/var/lib/weir", Metrics: "127.0.0.1:9348",
		Limit: unit.Gbit, MaxConnections: 1024, Memory: 2 * unit.GiB, Grace: 30 * time.Second,
		Grants: []daemon.Grant{{
			Name: "backup", Keys: []transport.Key{key}, Read: true, Write: true, Subdirectory: "backup",
			Limit: 200 * unit.Mbit, MaxConnections: 64, Allow: []tunnel.Target{"127.0.0.1:873"},
		}},
	}
	text := fullSample(t)
	for name, saved := range map[string]string{
		"plain":   text,
		"notepad": "\uFEFF" + strings.ReplaceAll(text, "\n", "\r\n"),
		"UTF-16":  "\xff\xfe" + strings.Join(strings.Split(text, ""), "\x00") + "\x00",
		"padded":  strings.NewReplacer("\n", " \u00a0\n\u00a0\t", ` = "`, "\u00a0=\u00a0\" ").Replace(text),
	} {
		path := filepath.Join(t.TempDir(), "weir.toml")
		if err := os.WriteFile(path, []byte(saved), 0o600); err != nil {
			t.Fatal(err)
		}
		got, err := Load(path, oneKey)
		if got.Controller.Name != "auto" {
			t.Errorf("%s: the controller is %q", name, got.Controller.Name)
		}
		got.Controller = want.Controller
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v", name, got, err)
		}
	}
}

func TestMistakes(t *testing.T) {
	const v, a = "version = 1\n", "version = 1\n[keys.a]\nfile = 'k'\n"
	for text, want := range map[string]string{
		"":                                 "no version",
		"version = 2\nlisten = 5":          "version 2 is unknown",
		v + "directory = /srv":             "line 2: ",
		v + "grace = 30":                   "line 2: grace must be text in quotes",
		v + "grace = '-1s'":                "grace: .*like 30s",
		v + "limit = '100M'":               "limit: .*ambiguous",
		v + "limit = '0Mbit'":              "limit: must be above zero",
		v + "max_connections = 0":          "max_connections: must be above zero",
		v + "cc = 'warp'":                  "cc: unknown controller",
		v + "listen = ':9347'":             `listen must be a \[\[listen\]\] table`,
		v + "listen = [':9347']":           `listen must be a \[\[listen\]\] table`,
		v + "[[listen]]\ncarrier = 'tcp'":  "listen.carrier: .*udp or raw",
		v + "[keys.a]":                     "keys.a.file: missing",
		a + "rights = 'read'":              "line 4: .*rights must be a list",
		a + "rights = ['all']":             "keys.a.rights: unknown right",
		a + "directory = 'x'":              "line 4: unknown setting keys.a.directory",
		a + "subdirectory = 'x/../..'":     "not under the directory",
		a + "allow = ['*:80']":             "keys.a.allow: .*not a target",
		a + "[keys.b]\nfile = 'k'":         "same key as keys.a",
		a + "limit = '" + key.Text() + "'": "line 4 holds a key",
	} {
		_, err := parse([]byte(text), "", oneKey)
		if err == nil || !regexp.MustCompile(want).MatchString(err.Error()) || strings.Contains(err.Error(), key.Text()) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(fullSample(f))
	f.Fuzz(func(t *testing.T, text string) {
		file, err := parse([]byte(text), "", oneKey)
		for _, g := range file.Grants {
			if err == nil && (g.Name == "" || g.Subdirectory != "" && !filepath.IsLocal(g.Subdirectory)) {
				t.Errorf("accepted %+v", g)
			}
		}
	})
}
