package habits

import (
	"errors"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/transport"
)

// A way is a direction, and a means of reaching the far end.
type way string

const (
	push     way = "push" // through a stand-in for ssh
	pull     way = "pull"
	upload   way = "upload" // through a daemon
	download way = "download"
)

var (
	bySSH    = []way{push, pull}
	everyWay = []way{push, pull, upload, download}
)

// Scripts know these numbers as $ANN, $BOB and $TEAM. They need no accounts.
const annID, bobID, teamID = 61001, 61002, 61000

var (
	root     = &syscall.Credential{}
	ann      = &syscall.Credential{Uid: annID, Gid: annID, Groups: []uint32{teamID}}
	bob      = &syscall.Credential{Uid: bobID, Gid: bobID, Groups: []uint32{teamID}}
	outsider = &syscall.Credential{Uid: annID, Gid: annID} // Ann, without the team
)

// A site is the directory in which both ends of a test's copies work. Its
// parent is the test's too, for what should not be seen or served.
type site struct {
	*testing.T
	way way
	dir string
	env []string

	user    *syscall.Credential // who copies; nil is whoever runs the test
	far     string              // what makes a path remote; empty until a daemon is needed
	enter   []string            // a command that runs scripts in the site's mount namespace
	confine func() error        // if not nil, restricts the thread that starts a script
}

// each runs test in parallel for each way, on a site of its own.
func each(t *testing.T, ways []way, test func(*site)) {
	t.Parallel()
	for _, w := range ways {
		t.Run(string(w), func(t *testing.T) {
			t.Parallel()
			test(newSite(t, w))
		})
	}
}

func newSite(t *testing.T, w way) *site {
	testenv.NeedProgram(t, "bash")
	bin := programs(t)
	parent, err := os.MkdirTemp(scratch, "")
	must(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(parent) }) // TestMain tries again
	s := &site{T: t, way: w, dir: filepath.Join(parent, "site")}
	must(t, errors.Join(os.Chmod(parent, 0o755), os.Mkdir(s.dir, 0o777), os.Chmod(s.dir, 0o777)))
	s.setenv("PATH", bin+":"+os.Getenv("PATH"))
	s.setenv("LC_ALL", "C")
	s.setenv("HOME", s.dir)
	s.setenv("WEIR_KEY", transport.GenerateKey().Text())
	s.setenv("ANN", annID)
	s.setenv("BOB", bobID)
	s.setenv("TEAM", teamID)
	if slices.Contains(bySSH, w) {
		s.far = "127.0.0.1:"
	}
	return s
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) write(name string, data []byte) {
	s.Helper()
	must(s.T, errors.Join(os.WriteFile(s.path(name), data, 0o644), os.Chmod(s.path(name), 0o644)))
}

// as has user make the copies that follow, at both ends.
func (s *site) as(user *syscall.Credential) {
	s.Helper()
	testenv.NeedRoot(s)
	if err := os.Chown(s.dir, teamID, teamID); errors.Is(err, syscall.EINVAL) {
		testenv.Skip(s, "needs other users, which this user namespace lacks")
	}
	s.user = user
}

// sh runs a script that prepares or checks the site, and returns what it printed.
func (s *site) sh(script string) string {
	s.Helper()
	if strings.Contains(script, "setfacl") {
		testenv.NeedProgram(s, "setfacl")
	}
	return s.start(nil, script).exits(0).stdout.String()
}

// begin starts a line that calls copy, as the site's user.
func (s *site) begin(line string) *process {
	s.Helper()
	if s.far == "" {
		s.far = "weir://" + s.serve(".").address + "/"
	}
	from, to := "", s.far
	if s.way == pull || s.way == download {
		from, to = to, from
	}
	s.setenv("FROM", from)
	s.setenv("TO", to)
	return s.start(s.user, line)
}

// run is begin for a line that must succeed.
func (s *site) run(line string) *process {
	s.Helper()
	return s.begin(line).exits(0)
}

type daemon struct {
	*process
	address string
}

func (s *site) serve(args string) daemon {
	s.Helper()
	p := s.start(s.user, "exec weir serve --listen 127.0.0.1:0 "+args)
	var address string
	p.await("the daemon to listen", func() bool {
		address = regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(p.stderr.String())
		return address != ""
	})
	return daemon{p, address}
}

// mount gives the site a mount namespace of its own, so that nothing is left
// behind, and runs mount there. From then on only scripts see the site truly.
func (s *site) mount(args string) {
	s.Helper()
	testenv.NeedRoot(s)
	if s.start(nil, "unshare --mount true").wait() != 0 {
		testenv.Skip(s, "needs CAP_SYS_ADMIN, which root in a container may lack")
	}
	holder := s.start(nil, "exec unshare --mount sh -c 'echo $$; exec sleep infinity'")
	holder.await("a mount namespace", func() bool { return holder.stdout.String() != "" })
	s.enter = []string{"nsenter", "--mount", "--wd", "--target", strings.TrimSpace(holder.stdout.String())}
	s.sh("mount -n " + args)
}
