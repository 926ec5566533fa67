//go:build guest

package disks

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testrig"
)

const nfsFileSize = 2 * unit.MiB

// An nfsSite is an NFS server, and a daemon with files to fetch onto it. The tests
// share one, since processes are slow to start in the guest.
type nfsSite struct {
	nfsServer
	host
	contents map[string][]byte // by the name on the daemon
}

func TestNFS(t *testing.T) {
	noise := bytes.Repeat(testrig.Noise, 2)
	s := nfsSite{newNFSServer(t), newHost(t), map[string][]byte{
		"older":  []byte("older"),
		"first":  noise[:nfsFileSize],
		"unlike": noise[1 : nfsFileSize+1],
		"alike":  slices.Concat(noise[:nfsFileSize/8], noise[nfsFileSize/8+1:nfsFileSize+1]),
	}}
	source := t.TempDir()
	for name, content := range s.contents {
		must(t, os.WriteFile(filepath.Join(source, name), content, 0o644))
	}
	// If it had the same time, the next might rightly be skipped as unchanged.
	must(t, os.Chtimes(filepath.Join(source, "first"), older.time(), older.time()))
	s.serve(t, source)

	t.Run("two copies take turns", s.testTurns)
	t.Run("without locks, unlike files", func(t *testing.T) { s.testWithoutLocks(t, "unlike") })
	// The second copy can then take the first's partial file for one to resume.
	t.Run("without locks, files that begin alike", func(t *testing.T) { s.testWithoutLocks(t, "alike") })
	t.Run("a squashed owner resumes", s.testResume)
}

// A target is a name to copy to, alone in its directory.
type target struct {
	export mount
	name   string
}

func (s nfsSite) newTarget(t *testing.T, export mount) target {
	t.Helper()
	dir, err := os.MkdirTemp(export.dir, "")
	must(t, err)
	must(t, os.Chmod(dir, 0o777))
	must(t, os.WriteFile(dir+"/result", s.contents["older"], 0o644))
	return target{export: export, name: filepath.Base(dir) + "/result"}
}

// partial opens the only partial file, on the server.
func (to target) partial(t *testing.T) *os.File {
	t.Helper()
	paths, _ := filepath.Glob(to.export.path(filepath.Dir(to.name) + "/.weir-*.part"))
	if len(paths) != 1 {
		t.Fatalf("the partial files are %q", paths)
	}
	file, err := os.Open(paths[0])
	must(t, err)
	return file
}

// requireContent checks that the target has one of the named files, whole.
func (s nfsSite) requireContent(t *testing.T, to target, want ...string) {
	t.Helper()
	data, got := readFile(t, to.export.path(to.name)), "a damaged file"
	for name, content := range s.contents {
		if bytes.Equal(data, content) {
			got = name
		}
	}
	if !slices.Contains(want, got) {
		t.Fatalf("the target has %s, want one of %q", got, want)
	}
}

// fetch is slow enough to be caught on its way.
func (s nfsSite) fetch(t *testing.T, name string, to target, through nfsMount) process {
	t.Helper()
	return s.cp(t, "--limit", "10Mbit", remote+name, through.path(to.name))
}

// pause stops a copy once it has written a quarter of a file, and hands that to the server.
func pause(t *testing.T, cp process, to nfsMount) {
	t.Helper()
	cp.await(t, "a part is written", func() bool { return to.written(t) >= nfsFileSize/4 })
	must(t, cp.Signal(syscall.SIGSTOP))
	to.sync(t)
	if to.written(t) > nfsFileSize*3/4 {
		t.Fatal("the copy was stopped too late")
	}
}

func (s nfsSite) testTurns(t *testing.T) {
	to, here, there := s.newTarget(t, s.squashing), s.mountV4(t), s.mountV4(t)
	first := s.fetch(t, "first", to, here)
	pause(t, first, here)
	second := s.fetch(t, "unlike", to, there)
	second.await(t, "the second copy waits or writes", func() bool { return there.refusedLocks(t) > 0 || there.written(t) >= nfsFileSize/8 })
	if there.refusedLocks(t) == 0 {
		t.Error("the second copy did not wait for its turn")
	}

	must(t, first.Signal(syscall.SIGCONT))
	first.exits(t, 0)
	s.requireContent(t, to, "first", "unlike")
	second.exits(t, 0)
	s.requireContent(t, to, "unlike")
}

// Either copy may fail, but must then leave the target as it was.
func (s nfsSite) testWithoutLocks(t *testing.T, rival string) {
	to, here, there := s.newTarget(t, s.trusting), s.mountV3WithoutLocks(t), s.mountV3WithoutLocks(t)
	requireNoExclusion(t, here.path(to.name), there.path(to.name))
	first := s.fetch(t, "first", to, here)
	pause(t, first, here)
	// While anything has it open, the first copy's writes succeed even if it is removed.
	defer to.partial(t).Close()
	second := s.fetch(t, rival, to, there)
	pause(t, second, there)

	want := "older"
	finish := func(name string, cp process) {
		must(t, cp.Signal(syscall.SIGCONT))
		if cp.ExitCode() == 0 {
			want = name
		}
		t.Logf("the copy of %s exited %d", name, cp.ExitCode())
		s.requireContent(t, to, want)
	}
	finish("first", first)
	finish(rival, second)
}

// requireNoExclusion checks that one file can be locked by each of its paths at once.
func requireNoExclusion(t *testing.T, paths ...string) {
	t.Helper()
	for _, path := range paths {
		file, err := os.Open(path)
		must(t, err)
		defer file.Close()
		must(t, unix.Flock(int(file.Fd()), unix.LOCK_EX|unix.LOCK_NB))
	}
}

func (s nfsSite) testResume(t *testing.T) {
	to, here := s.newTarget(t, s.squashing), s.mountV4(t)
	killed := s.fetch(t, "first", to, here)
	pause(t, killed, here)
	must(t, killed.Kill())
	<-killed.Ended
	partial := to.partial(t)
	var kept unix.Stat_t
	must(t, errors.Join(unix.Fstat(int(partial.Fd()), &kept), partial.Close()))
	if int(kept.Uid) == os.Geteuid() || unit.Bytes(kept.Size) < nfsFileSize/8 {
		t.Fatalf("the partial file is user %d's, and has %d bytes", kept.Uid, kept.Size)
	}

	summary := s.cp(t, remote+"first", here.path(to.name)).exits(t, 0).events(t, "summary")[0]
	const overhead = nfsFileSize / 32
	if rest := nfsFileSize - unit.Bytes(kept.Size); summary.Traffic > rest+overhead {
		t.Errorf("%v was sent, for the %v that was missing", summary.Traffic, rest)
	}
	s.requireContent(t, to, "first")
}
