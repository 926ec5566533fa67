package habits

import (
	"slices"
	"strings"
	"testing"
)

func TestADryRunShowsEveryChangeAndMakesNone(t *testing.T) {
	const given = `
		put src/same text; put src/mode text 644; put src/time text; put src/dir/same text
		touch -d @1600000000 src/time
		cp -a src dst
		chmod 600 dst/mode; chmod 700 dst/dir; touch dst/time
		put src/new text; mkdir src/empty
		put src/to-file text; mkdir src/to-dir; ln -s new src/to-link
		for name in to-file to-dir to-link; do ln -s same dst/$name; done`
	const state = `find dst -printf '%p %y %m %s %T@ %C@ %l\n' | sort`
	// What the changes of each path must mention.
	want := map[string][]string{
		"mode": {"600", "644"}, "dir/": {"700", "755"}, "time": nil, "empty/": nil,
		"to-file": {"link"}, "to-dir/": {"link"}, "to-link": {"link"},
	}
	each(t, everyWay, func(s *site) {
		s.sh(given)
		before := s.sh(state)
		// Without --checksum, a file with another time would simply be copied.
		lines := strings.Split(s.run("copy -r --dry-run --checksum src/ dst").stdout.String(), "\n")
		changes := map[string]string{}
		for _, e := range s.run("copy -r --dry-run --checksum --json src/ dst").events() {
			if e.Event != "change" {
				continue
			}
			changes[e.Path] += e.Message + "\n"
			if line := e.Path + ": " + e.Message; !slices.Contains(lines, line) {
				s.Errorf("only JSON has %q", line)
			}
		}
		for path, words := range want {
			text, listed := changes[path]
			if !listed || slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(text, word) }) {
				s.Errorf("the changes of %s are %q, want one that mentions %q", path, text, words)
			}
		}
		if changes["same"] != "" || slices.Contains(lines, "same") || !slices.Contains(lines, "new") {
			s.Errorf("want new listed and same not, in %q", lines)
		}
		s.run("copy -r --dry-run src/ dst; copy -r --dry-run src/ absent; test ! -e absent")
		if after := s.sh(state); after != before {
			s.Errorf("the destination was\n%sand is\n%s", before, after)
		}
	})
}
