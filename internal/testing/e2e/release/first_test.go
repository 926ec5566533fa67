//go:build compat

package release

import (
	"fmt"
	"os"
	"strings"
	"testing"
)

// againstFirst runs a test of what the first release lacks, with that release at
// the far end. It ignores what it does not know, so this tree must either do the
// work at its own end or refuse.
func againstFirst(t *testing.T, directions []direction, test func(*testing.T, *route)) {
	eachRoute(t, []pair{{near: thisTree(t), far: first.build(t)}}, directions, test)
}

func (p process) says(words ...string) {
	p.t.Helper()
	for _, word := range words {
		if said := p.Stderr.String(); !strings.Contains(said, word) {
			p.t.Errorf("%q lacks %q", said, word)
		}
	}
}

func TestNoPermsIsNotPushedToTheFirstRelease(t *testing.T) {
	againstFirst(t, []direction{push}, func(t *testing.T, r *route) {
		plantTree(t, r.dirs)
		must(t, os.WriteFile(r.to+"/large", []byte("older"), 0o600))
		before := snapshot(t, r.to)
		for _, source := range []string{"tree", "tree/", "tree/large"} {
			r.cp(nil, "-r", "--no-perms", r.source+source, r.target).exits(7).says("upgrade")
			requireTree(t, r.to, before)
		}
		r.cp(nil, "-r", "--no-perms", r.source+"tree", r.target+"new").exits(7).says("upgrade")
		requireTree(t, r.to, before)
	})
}

func TestNoPermsIsPulledFromTheFirstRelease(t *testing.T) {
	againstFirst(t, []direction{pull}, func(t *testing.T, r *route) {
		r.write(t, "file", []byte("the newer"))
		must(t, os.WriteFile(r.to+"/file", []byte("older"), 0o600))
		r.cp(nil, "--no-perms", r.source+"file", r.target).exits(0)
		info, err := os.Stat(r.to + "/file")
		must(t, err)
		if data, _ := os.ReadFile(r.to + "/file"); string(data) != "the newer" || info.Mode() != 0o600 {
			t.Errorf("got %q with mode %v", data, info.Mode())
		}
	})
}

// To the first release, ** is one name, which the top of the copy lacks.
func TestDoubleStarExcludesAtTheTopWithTheFirstRelease(t *testing.T) {
	againstFirst(t, bothDirections, func(t *testing.T, r *route) {
		for _, name := range []string{".env", "a/.env", "a/b/.env", "kept"} {
			r.write(t, "tree/"+name, []byte(name))
		}
		r.cp(nil, "-r", "--exclude", "**/.env", r.source+"tree/", r.target+"tree").exits(0)
		r.requireNames(t, "a", "a/b", "kept")
	})
}

func TestTooManySourcesForTheFirstReleaseAreRefused(t *testing.T) {
	againstFirst(t, []direction{pull}, func(t *testing.T, r *route) {
		var args []string
		for i := range 5000 {
			name := fmt.Sprintf("result-of-run-%04d.h5", i)
			r.write(t, name, nil)
			args = append(args, r.source+name)
		}
		before := snapshot(t, r.to)
		r.cp(nil, append(args, r.target)...).exits(7).says("sources", "upgrade")
		requireTree(t, r.to, before)
	})
}

func TestAClashFromTheFirstReleaseFails(t *testing.T) {
	againstFirst(t, []direction{pull}, func(t *testing.T, r *route) {
		r.write(t, "a/out.h5", []byte("one"))
		r.write(t, "b/out.h5", []byte("another"))
		r.cp(nil, r.source+"a/out.h5", r.source+"b/out.h5", r.target).exits(5).says("out.h5")
		r.cp(nil, r.source+"*/out.h5", r.target+"matched/").exits(5).says("out.h5")
		r.write(t, "a/deep/inner", []byte("one"))
		r.write(t, "b/deep/inner", []byte("another"))
		r.cp(nil, "-r", r.source+"*/deep", r.target+"merged/").exits(5).says("inner")
	})
}
