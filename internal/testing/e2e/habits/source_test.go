package habits

import (
	"fmt"
	"os"
	"testing"

	"golang.org/x/sys/unix"
)

func TestASourceInUse(t *testing.T) {
	t.Parallel()
	var (
		copied = fmt.Sprintf("cmp -n %d big dst/big", bigSize)
		spared = "holds dst/big older"
	)
	for name, c := range map[string]struct {
		meanwhile string
		exit      int
		then      string
	}{
		"appended to":            {"echo more >>big", 0, copied},
		"given another mode":     {"chmod 600 big", 0, copied},
		"touched":                {"touch -d @1600000000 big", 0, copied},
		"hard-linked":            {"ln big twin", 0, copied},
		"edited":                 {"echo edit 1<>big", 6, spared},
		"edited and appended to": {"echo edit 1<>big; echo more >>big", 6, spared},
		"edited and backdated":   {"touch -r big time; echo edit 1<>big; touch -r time big", 6, spared},
		"truncated":              {"truncate -s 1M big", 6, spared},
	} {
		t.Run(name, func(t *testing.T) {
			each(t, bySSH, func(s *site) {
				s.write("big", bigData())
				p := s.hold("put dst/big older; copy big dst")
				s.sh(c.meanwhile)
				s.release()
				p.exits(c.exit)
				s.sh(c.then)
			})
		})
	}
}

func TestASourceThatVanishesHasChanged(t *testing.T) {
	t.Parallel()
	for name, victim := range map[string]string{
		"named file": "named", "named directory": "tree", "file": "tree/sub/f", "directory": "tree/sub",
	} {
		t.Run(name, func(t *testing.T) {
			each(t, bySSH, func(s *site) {
				s.write("big", bigData())
				s.sh("put named new; put tree/sub/f new; put last/f new")
				p := s.hold("copy -r big named tree last dst")
				p.await("the listing to pass the victim", func() bool {
					_, err := os.Stat(s.path("dst/last"))
					return err == nil
				})
				s.sh("rm -r " + victim)
				s.release()
				p.exits(6).says(victim)
				s.sh("cmp big dst/big; holds dst/last/f new")
			})
		})
	}
}

func TestSourcesThatAreNotRegularFiles(t *testing.T) {
	tell(t, []story{{
		name:  "a FIFO",
		given: "mkfifo fifo; seq 100000 >data",
		run:   "meanwhile 'cp data fifo'; copy fifo dst",
		then:  "test -f dst; cmp data dst",
	}, {
		name: "standard input by its path", ways: []way{push, upload},
		run:  "echo new | copy /dev/stdin dst",
		then: "holds dst new",
	}, {
		name: "a process substitution", ways: []way{push, upload},
		run:  "copy <(seq 100000) dst",
		then: "seq 100000 | cmp - dst",
	}, {
		name: "a file of proc, which claims to be empty",
		run:  "copy /proc/version dst",
		then: "cmp /proc/version dst",
	}, {
		name: "a file of sys, which claims a whole page",
		run:  "copy /sys/devices/system/cpu/online dst",
		then: "cmp /sys/devices/system/cpu/online dst",
	}})
}

func TestASocketOrFIFOAmongSeveralSourcesIsSkipped(t *testing.T) {
	each(t, everyWay, func(s *site) {
		must(s.T, unix.Mknod(s.path("agent.sock"), unix.S_IFSOCK|0o644, 0))
		s.sh("mkfifo control.fifo; put f new; mkdir dst")
		s.run("copy agent.sock control.fifo f dst").says("skipped agent.sock", "skipped control.fifo")
		s.sh("holds dst/f new; lists dst f")
	})
}

func TestRemoteSources(t *testing.T) {
	fetching := []way{pull, download}
	tell(t, []story{{
		name: "5,000 of them", ways: []way{pull},
		given: "mkdir src dst; touch src/sample-{0001..5000}.dat",
		run:   "copy src/* dst",
		then:  "cmp <(ls -A src) <(ls -A dst)",
	}, {
		name: "a wildcard that meets an unreadable directory", ways: fetching, as: ann,
		given: "put runs/a/a.h5 new; put runs/locked/b.h5 new; put runs/z/z.h5 new; chmod 700 runs/locked",
		run:   "copy 'runs/*/*.h5' dst",
		exit:  5, says: []string{"runs/locked"},
		then: "lists dst 'a.h5 z.h5'",
	}, {
		name: "a wildcard that cannot look for a name", ways: fetching, as: ann,
		given: "put runs/a/out.h5 new; put runs/locked/out.h5 new; chmod 700 runs/locked",
		run:   "copy 'runs/*/out.h5' dst/",
		exit:  5, says: []string{"runs/locked"},
		then: "lists dst out.h5",
	}, {
		name: "a wildcard that meets a dangling link", ways: fetching,
		given: "put runs/a.h5 new; ln -s nowhere runs/dangling.h5; put runs/z.h5 new",
		run:   "copy 'runs/*.h5' dst",
		exit:  5, says: []string{"runs/dangling.h5"},
		then: "lists dst 'a.h5 z.h5'",
	}})
}
