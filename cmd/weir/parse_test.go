package main

import (
	"net"
	"slices"
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"

	"github.com/weir/weir/cc"
	"github.com/weir/weir/internal/service/ssh"
	"github.com/weir/weir/transport"
)

func overSSH(user, host, path string) location {
	return location{login: ssh.Host{User: user, Name: host}, path: path}
}

var locations = map[string]location{
	"file":                      {path: "file"},
	"-":                         {path: "-"},
	"./a:b":                     {path: "./a:b"},
	":a":                        {path: ":a"},
	"[a:b":                      {path: "[a:b"},
	"me@host":                   {path: "me@host"},
	"weir://host":               {address: "host:9347"},
	"WEIR://host:1/":            {address: "host:1"},
	"weir://host//a/b/":         {address: "host:9347", path: "a/b/"},
	"weir://host/50% off?#1":    {address: "host:9347", path: "50% off?#1"},
	"weir://[::1]/a:b":          {address: "[::1]:9347", path: "a:b"},
	"weir://[fe80::1%eth0]:2/a": {address: "[fe80::1%eth0]:2", path: "a"},
	"host:":                     overSSH("", "host", ""),
	"weir:/a":                   overSSH("", "weir", "/a"),
	"host:~/a b:c@d":            overSSH("", "host", "~/a b:c@d"),
	"me@corp@host:-":            overSSH("me@corp", "host", "-"),
	`CORP\me@host:$(a)`:         overSSH(`CORP\me`, "host", "$(a)"),
	"[::1]:/a":                  overSSH("", "::1", "/a"),
	"me@[fe80::1%eth0]:[a]:b":   overSSH("me", "fe80::1%eth0", "[a]:b"),
}

func TestParseLocation(t *testing.T) {
	for arg, want := range locations {
		if got, err := parseLocation(arg); err != nil || got != want {
			t.Errorf("%s: got %+v, %v; want %+v", arg, got, err, want)
		}
	}
	for _, arg := range []string{
		"-oX=y:a", "me@-x:a", "-l@host:a", "[-x]:a", "@host:a", "me@:a", "[]:a", "a b:c", "a`b`:c", "[a:b]:c",
		"", "https://host/a", "weir://", "weir:///a", "weir://::1/a",
		"weir://host:/a", "weir://host:0", "weir://host:65536", "weir://me@host", "weir://[host]", "weir://[::1",
	} {
		if got, err := parseLocation(arg); exitCode(err) != exitUsage {
			t.Errorf("%q: got %+v, %v; want a usage error", arg, got, err)
		}
	}
}

func TestParseListen(t *testing.T) {
	for arg, want := range map[string]string{"1": ":1", ":0": ":0", "127.0.0.1": "127.0.0.1:9347", "[::1]": "[::1]:9347", "70000": ""} {
		if got, err := parseListen(arg); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v; want %q", arg, got, err, want)
		}
	}
}

func FuzzParseLocation(f *testing.F) {
	for arg := range locations {
		f.Add(arg)
	}
	f.Fuzz(func(t *testing.T, arg string) {
		switch l, err := parseLocation(arg); {
		case err != nil:
		case !l.remote():
			if l.path != arg {
				t.Fatalf("got %+v", l)
			}
		case l.address == "":
			if l.login.Name[0] == '-' || strings.HasPrefix(l.login.User, "-") || !strings.HasSuffix(arg, ":"+l.path) {
				t.Fatalf("got %+v", l)
			}
		default:
			if _, _, err := net.SplitHostPort(l.address); err != nil || strings.HasPrefix(l.path, "/") {
				t.Fatalf("got %+v: %v", l, err)
			}
		}
	})
}

func TestParseKeys(t *testing.T) {
	a, b := transport.GenerateKey(), transport.GenerateKey()
	keys, err := parseKeys("# ours\n\n  " + a.Text() + " # Ann\n" + b.Text())
	if err != nil || !slices.Equal(keys, []transport.Key{a, b}) {
		t.Errorf("got %d keys, %v", len(keys), err)
	}
	_, err = parseKeys(a.Text() + "\n" + b.Text()[:40])
	if err == nil || !strings.HasPrefix(err.Error(), "line 2:") || strings.Contains(err.Error(), b.Text()[10:40]) {
		t.Errorf("got %v, want the line's number and none of its text", err)
	}
}

func FuzzParseKeys(f *testing.F) {
	f.Add("# comment\n" + transport.Key{}.Text())
	f.Fuzz(func(t *testing.T, text string) {
		if keys, err := parseKeys(text); (err == nil) != (len(keys) > 0) {
			t.Fatalf("got %d keys and %v", len(keys), err)
		}
	})
}

func TestPrintable(t *testing.T) {
	const raw, want = "é \"日\" \x1b[2J\n\xff\u009b\u202e", `é "日" \x1b[2J\n\xff\u009b\u202e`
	if got := printable(raw); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func FuzzPrintable(f *testing.F) {
	f.Add("a\x1b\xff")
	f.Fuzz(func(t *testing.T, s string) {
		if got := printable(s); !utf8.ValidString(got) || strings.ContainsFunc(got, unicode.IsControl) {
			t.Fatalf("got %q", got)
		}
	})
}

func TestHelpEndsWithExamplesAndListsControllers(t *testing.T) {
	root := newRoot()
	for _, cmd := range append(root.Commands(), root) {
		help := cmd.UsageString()
		if cmd.Example == "" || !strings.HasSuffix(help, cmd.Example+"\n") {
			t.Errorf("%s: the help does not end with examples:\n%s", cmd.Name(), help)
		}
		for _, law := range cc.Laws() {
			if strings.Contains(help, law.Summary) != (cmd.Flags().Lookup("cc") != nil) {
				t.Errorf("%s: %s should be listed if and only if --cc applies", cmd.Name(), law.Name)
			}
		}
	}
}
