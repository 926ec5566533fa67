package location

import (
	"net"
	"strings"
	"testing"

	"github.com/weir/weir/internal/service/ssh"
)

func overSSH(user, host, path string) Location {
	return Location{Login: ssh.Host{User: user, Name: host}, Path: path}
}

var locations = map[string]Location{
	"file":                      {Path: "file"},
	"-":                         {Path: "-"},
	"./a:b":                     {Path: "./a:b"},
	":a":                        {Path: ":a"},
	"[a:b":                      {Path: "[a:b"},
	"me@host":                   {Path: "me@host"},
	"weir://host":               {Address: "host:9347"},
	"WEIR://host:1/":            {Address: "host:1"},
	"weir://host//a/b/":         {Address: "host:9347", Path: "a/b/"},
	"weir://host/50% off?#1":    {Address: "host:9347", Path: "50% off?#1"},
	"weir://[::1]/a:b":          {Address: "[::1]:9347", Path: "a:b"},
	"weir://[fe80::1%eth0]:2/a": {Address: "[fe80::1%eth0]:2", Path: "a"},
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
		if got, err := Parse(arg); err != nil || got != want {
			t.Errorf("%s: got %+v, %v; want %+v", arg, got, err, want)
		}
	}
	for _, arg := range []string{
		"-oX=y:a", "me@-x:a", "-l@host:a", "[-x]:a", "@host:a", "me@:a", "[]:a", "a b:c", "a`b`:c", "[a:b]:c",
		"", "https://host/a", "weir://", "weir:///a", "weir://::1/a",
		"weir://host:/a", "weir://host:0", "weir://host:65536", "weir://me@host", "weir://[host]", "weir://[::1",
	} {
		if got, err := Parse(arg); err == nil {
			t.Errorf("%q: got %+v, %v; want an error", arg, got, err)
		}
	}
}

func TestParseListen(t *testing.T) {
	for arg, want := range map[string]string{"1": ":1", ":0": ":0", "127.0.0.1": "127.0.0.1:9347", "[::1]": "[::1]:9347", "70000": ""} {
		if got, err := ParseListen(arg); got != want || (err != nil) != (want == "") {
			t.Errorf("%s: got %q, %v; want %q", arg, got, err, want)
		}
	}
}

func FuzzParseLocation(f *testing.F) {
	for arg := range locations {
		f.Add(arg)
	}
	f.Fuzz(func(t *testing.T, arg string) {
		switch l, err := Parse(arg); {
		case err != nil:
		case !l.Remote():
			if l.Path != arg {
				t.Fatalf("got %+v", l)
			}
		case l.Address == "":
			if l.Login.Name[0] == '-' || strings.HasPrefix(l.Login.User, "-") || !strings.HasSuffix(arg, ":"+l.Path) {
				t.Fatalf("got %+v", l)
			}
		default:
			if _, _, err := net.SplitHostPort(l.Address); err != nil || strings.HasPrefix(l.Path, "/") {
				t.Fatalf("got %+v: %v", l, err)
			}
		}
	})
}

func TestParseCopy(t *testing.T) {
	sources, dst, err := ParseCopy([]string{"host:a", "/dev/stdout"})
	if err != nil || len(sources) != 1 || dst != StandardStream {
		t.Errorf("got %+v, %+v, %v", sources, dst, err)
	}
	for _, args := range []string{"a b", "host:a host:b", "one:a two:b .", "- a host:"} {
		if _, _, err := ParseCopy(strings.Fields(args)); err == nil {
			t.Errorf("%s: accepted", args)
		}
	}
}
