package ssh

import (
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
)

func TestSplitCommand(t *testing.T) {
	for text, want := range map[string][]string{
		" ssh\t-p 22 ":             {"ssh", "-p", "22"},
		`ssh -o 'A b'"c d"\ e ''`:  {"ssh", "-o", "A bc d e", ""},
		`a "\"\n\\" '\' $HOME ~ ;`: {"a", `"\n\`, `\`, "$HOME", "~", ";"},
		"":                         nil,
		"'' a":                     nil,
		"ssh 'a":                   nil,
		`ssh \`:                    nil,
	} {
		if got, err := SplitCommand(text); !slices.Equal(got, want) || (err != nil) != (want == nil) {
			t.Errorf("%s: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzSplitCommandUndoesQuoting(f *testing.F) {
	f.Add(`~/it's "a" \ $b`)
	f.Add("~me/")
	f.Fuzz(func(t *testing.T, text string) {
		_, _ = SplitCommand(text)
		if got, err := SplitCommand(quoteProgram(text)); text != "" && !slices.Equal(got, []string{text}) {
			t.Fatalf("got %q, %v", got, err)
		}
	})
}

func TestOnlySSHGetsItsOptions(t *testing.T) {
	c := Config{Host: Host{"me", "far"}, Program: "~/a b", Command: []string{"wrapper", "-v"}}
	if got, want := c.arguments(), []string{"-v", "-l", "me", "far", "~/'a b' far-end"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	c.Command[0] = "/usr/bin/ssh"
	if got := c.arguments(); !slices.Contains(got, "-T") || got[len(got)-3] != "--" {
		t.Errorf("got %q", got)
	}
}

func TestParsePorts(t *testing.T) {
	for text, want := range map[string]Ports{"7": {7, 7}, "1-65535": {1, 65535}, "": {}, "0": {}, "2-1": {}, "1-": {}, "1-65536": {}} {
		if got, err := ParsePorts(text); got != want || (err != nil) != (want == Ports{}) {
			t.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
	}
}

func FuzzParsePorts(f *testing.F) {
	f.Add("10-20")
	f.Fuzz(func(t *testing.T, text string) {
		if p, err := ParsePorts(text); err == nil {
			if again, err := ParsePorts(p.String()); again != p {
				t.Fatalf("%v became %v, %v", p, again, err)
			}
		}
	})
}

func FuzzAGreetingFollowsAnyNoise(f *testing.F) {
	f.Add("motd\r\n\x00no newline")
	f.Add(strings.Repeat("x", 3*maxGreeting))
	f.Add(marker + "{\n")
	f.Fuzz(func(t *testing.T, noise string) {
		var text strings.Builder
		_ = writeGreeting(&text, offer{Port: 7})
		r := newReader(strings.NewReader(noise + text.String() + "data"))
		var got offer
		_, err := readGreeting(r, &got)
		if rest, _ := io.ReadAll(r); !strings.Contains(noise, marker) && (err != nil || got.Port != 7 || string(rest) != "data") {
			t.Fatalf("got %+v, %v, and then %q", got, err, rest)
		}
	})
}

func TestNoiseIsBoundedAndItsEndIsKept(t *testing.T) {
	if noise, err := readGreeting(newReader(strings.NewReader("a\nAccount locked.\n\n")), new(offer)); noise != "Account locked." || !errors.Is(err, io.EOF) {
		t.Errorf("got %q, %v", noise, err)
	}
	if _, err := readGreeting(newReader(strings.NewReader(strings.Repeat("y", 2*maxNoise))), new(offer)); !errors.Is(err, errNoisy) {
		t.Errorf("got %v", err)
	}
}

func TestRemarksAreHeldUntilTheyMatter(t *testing.T) {
	var shown []string
	r := remarks{show: func(line string) { shown = append(shown, line) }}
	say := func(text string) { _, _ = io.WriteString(&r, text) }
	say("sign in\r\n")
	r.release()
	say("at this link\n")
	r.forget()
	say("banner\n")
	r.forget()
	say("context\ncause")
	if last := r.conclude(); last != "cause" || !slices.Equal(shown, []string{"sign in", "at this link", "context"}) {
		t.Errorf("showed %q, and concluded %q", shown, last)
	}
}
