package filecopy

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/internal/testing/testenv"
)

var recursive = proto.CopyOptions{Recursive: true}

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func noise(seed byte, size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(data)
	return data
}

func put(t testing.TB, path string, data []byte) {
	t.Helper()
	must(t, os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, data, 0o644))
}

// snapshot describes all that a copy keeps of what is under root.
func snapshot(t testing.TB, root string) map[string]string {
	t.Helper()
	all := make(map[string]string)
	must(t, filepath.Walk(root, func(path string, info fs.FileInfo, err error) error {
		if err != nil || path == root {
			return err
		}
		content, _ := os.Readlink(path)
		if info.Mode().IsRegular() {
			var data []byte
			data, err = os.ReadFile(path)
			content = partialName(string(data))
		}
		all[path[len(root):]] = fmt.Sprint(info.Mode(), info.ModTime(), content)
		return err
	}))
	return all
}

func wantSame(t *testing.T, src, dst string) {
	t.Helper()
	if want, got := snapshot(t, src), snapshot(t, dst); !maps.Equal(got, want) {
		t.Errorf("got  %.1000q\nwant %.1000q", fmt.Sprint(got), fmt.Sprint(want))
	}
}

// A tap sees, and may change or refuse, each of the sender's writes.
type tap struct {
	net.Conn
	see func(p []byte) error
}

func (c tap) Write(p []byte) (int, error) {
	if c.see != nil {
		if err := c.see(p); err != nil {
			return 0, errors.Join(err, c.Close())
		}
	}
	return c.Conn.Write(p)
}

type result struct {
	Progress
	failures []proto.Code
	traffic  unit.Bytes
	statuses unit.Bytes // the most that they add to traffic, which grows while a sync takes its time
	err      error
}

// run copies over a pipe with no buffer, on which any cycle of waits is a deadlock.
func run(t testing.TB, options proto.CopyOptions, from, to string, see func([]byte) error) (r result) {
	const statusSize = 200 // more than one from each end
	began := time.Now()
	near, far := net.Pipe()
	var receiving sync.WaitGroup
	receiving.Go(func() {
		s := proto.NewStream(far)
		dst := Destination{CopyOptions: options, Path: to, Requested: []string{from}}
		_, err := s.ReadRequest(nil)
		if err == nil {
			err = cmp.Or(s.Accept(proto.Accept{}), Receive(t.Context(), s, dst, new(Meter)))
		}
		if err != nil {
			_ = s.Report(err)
		}
		_ = far.Close()
	})
	s := proto.NewStream(tap{near, see})
	meter := Meter{OnEvent: func(e Event) {
		if e.Failure != nil {
			r.failures = append(r.failures, e.Failure.Code)
		}
	}}
	_, err := s.Ask(proto.Request{Service: proto.Put})
	must(t, err)
	r.err = Send(t.Context(), s, Source{CopyOptions: options, Paths: []string{from}}, &meter)
	_ = near.Close()
	receiving.Wait()
	r.Progress, r.traffic = meter.Progress(), s.Traffic()
	r.statuses = statusSize * unit.Bytes(time.Since(began)/(samplesPerStatus*sampleInterval))
	return r
}

func (r result) want(t *testing.T, copied, unchanged int64, failures ...proto.Code) {
	t.Helper()
	if r.err != nil || r.Outcomes[Copied] != copied || r.Outcomes[Unchanged] != unchanged || !slices.Equal(r.failures, failures) {
		t.Errorf("got %+v; want %d copied, %d unchanged, and failures %v", r, copied, unchanged, failures)
	}
}

// onContent calls f with the first write of a full chunk after skip others.
func onContent(skip int, f func([]byte) error) func([]byte) error {
	return func(p []byte) error {
		if len(p) > chunkSize {
			skip--
			if skip == -1 {
				return f(p)
			}
		}
		return nil
	}
}

func TestTreeIsKeptAndThenSkipped(t *testing.T) {
	src, dst := t.TempDir(), t.TempDir()
	for i, size := range []int{0, 1, page, page + 1, chunkSize, 3*chunkSize + 7} {
		put(t, fmt.Sprintf("%s/a/b%d/\xff\n%d", src, i%2, i), noise(1, size))
	}
	put(t, src+"/"+string(bytes.Repeat([]byte("n"), maxName)), nil)
	must(t, os.Mkdir(src+"/empty", 0o700), os.Symlink("/nowhere", src+"/a/link"), os.Chmod(src+"/a/b0/\xff\n0", 0o411),
		os.Chtimes(src+"/a", time.Time{}, time.Unix(-5, 6)))
	run(t, recursive, src+"/", dst, nil).want(t, 8, 0)
	wantSame(t, src, dst)

	must(t, os.Chmod(src+"/a/b1/\xff\n1", 0o600), os.Remove(src+"/a/link"), os.Symlink("b0", src+"/a/link"))
	run(t, recursive, src+"/", dst, nil).want(t, 1, 7)
	wantSame(t, src, dst)
}

func TestListingLongerThanTheWindow(t *testing.T) {
	src, dst := t.TempDir(), t.TempDir()
	put(t, src+"/0", nil)
	for i := 1; i < window+100; i++ {
		must(t, os.Link(src+"/0", fmt.Sprint(src, "/", i)))
	}
	run(t, proto.CopyOptions{Recursive: true, DryRun: true}, src, dst, nil).want(t, window+100, 0)
	wantSame(t, t.TempDir(), dst)
}

func TestChecksumJudgesByContent(t *testing.T) {
	src, dst := t.TempDir(), t.TempDir()
	put(t, src+"/holes", nil)
	put(t, dst+"/holes", make([]byte, 5*page+1))
	put(t, src+"/differs", []byte("new"))
	put(t, dst+"/differs", []byte("old"))
	must(t, os.Truncate(src+"/holes", 5*page+1), os.Chtimes(src+"/differs", time.Time{}, time.Unix(9, 0)), os.Chtimes(dst+"/differs", time.Time{}, time.Unix(9, 0)))
	before := snapshot(t, dst)
	run(t, proto.CopyOptions{Recursive: true, Checksum: true, DryRun: true}, src+"/", dst, nil).want(t, 1, 1)
	if !maps.Equal(before, snapshot(t, dst)) {
		t.Error("a dry run changed something")
	}
	run(t, proto.CopyOptions{Recursive: true, Checksum: true}, src+"/", dst, nil).want(t, 1, 1)
	wantSame(t, src, dst)
}

func TestHolesAreNeitherSentNorFilled(t *testing.T) {
	src, dst := t.TempDir()+"/sparse", t.TempDir()+"/sparse"
	f, err := os.Create(src)
	must(t, err)
	_, err = f.WriteAt([]byte("island"), 50e9)
	must(t, err, f.Truncate(100e9), f.Close())
	r := run(t, recursive, src, dst, nil)
	r.want(t, 1, 0)
	f, err = os.Open(dst)
	must(t, err)
	defer f.Close()
	got := make([]byte, 6)
	_, _ = f.ReadAt(got, 50e9)
	if st, _ := disk.File(f.Fd()).Stat(); string(got) != "island" || st.Size != 100e9 || st.Blocks > 1e4 || r.traffic > 3*unit.MB {
		t.Errorf("got %q, size %d in %d blocks, for %v", got, st.Size, st.Blocks, r.traffic)
	}
}

func TestResumeKeepsOnlyWhatMatches(t *testing.T) {
	const size = 5 * minBlock
	for name, c := range map[string]struct {
		meddle func(data []byte, partial string) []byte // returns the new source
		resent unit.Bytes
	}{
		"untouched":         {func(d []byte, _ string) []byte { return d }, size - 14*chunkSize},
		"source changed":    {func(d []byte, _ string) []byte { d[minBlock+5]++; return d }, 4 * minBlock},
		"source shrunk":     {func(d []byte, _ string) []byte { return d[:minBlock+5] }, 0},
		"partial damaged":   {func(d []byte, p string) []byte { put(t, p, noise(9, size)); return d }, size},
		"partial is linked": {func(d []byte, p string) []byte { must(t, os.Link(p, t.TempDir()+"/x")); return d }, size},
	} {
		t.Run(name, func(t *testing.T) {
			src, dst := t.TempDir(), t.TempDir()
			put(t, src+"/f", noise(1, size))
			put(t, dst+"/f", []byte("older"))
			if r := run(t, recursive, src+"/f", dst, onContent(14, func([]byte) error { return io.ErrClosedPipe })); r.err == nil {
				t.Fatal("the copy was not cut")
			}
			if got, _ := os.ReadFile(dst + "/f"); string(got) != "older" {
				t.Errorf("the older file has %d bytes", len(got))
			}
			put(t, src+"/f", c.meddle(noise(1, size), dst+"/"+partialName("f")))
			r := run(t, recursive, src+"/f", dst, nil)
			r.want(t, 1, 0)
			wantSame(t, src, dst)
			if r.traffic < c.resent || r.traffic > c.resent+page+r.statuses {
				t.Errorf("sent %d, want about %d", r.traffic, c.resent)
			}
		})
	}
}

func TestFaultsFailOneFileAndLeaveTheOlder(t *testing.T) {
	src := t.TempDir()
	for code, fault := range map[proto.Code]func([]byte) error{
		proto.Mismatch: func(p []byte) error { p[99]++; return nil },
		proto.Changed:  func([]byte) error { return os.WriteFile(src+"/f", noise(2, 2*chunkSize), 0) },
	} {
		dst := t.TempDir()
		put(t, src+"/f", noise(1, 2*chunkSize))
		put(t, src+"/g", nil)
		put(t, dst+"/f", []byte("older"))
		run(t, recursive, src+"/", dst, onContent(0, fault)).want(t, 1, 0, code)
		if got, _ := os.ReadFile(dst + "/f"); string(got) != "older" || len(snapshot(t, dst)) != 2 {
			t.Errorf("%s: left %v", code, snapshot(t, dst))
		}
	}
}

func TestTwoCopiesToOneNameTakeTurns(t *testing.T) {
	first, second, dst := t.TempDir(), t.TempDir(), t.TempDir()
	put(t, first+"/f", noise(1, 4*chunkSize))
	put(t, second+"/f", noise(2, 3*chunkSize))
	var other sync.WaitGroup
	run(t, recursive, first+"/f", dst, onContent(2, func([]byte) error {
		other.Go(func() { run(t, recursive, second+"/f", dst, nil).want(t, 1, 0) })
		time.Sleep(3 * lockPoll)
		return nil
	})).want(t, 1, 0)
	other.Wait()
	wantSame(t, second, dst)
}

func TestLinksAtTheDestinationAreNotFollowed(t *testing.T) {
	src, dst, outside := t.TempDir(), t.TempDir(), t.TempDir()
	put(t, src+"/dir/f", []byte("x"))
	put(t, src+"/file", []byte("x"))
	must(t, os.Symlink(outside, dst+"/dir"), os.Symlink(outside+"/f", dst+"/file"))
	run(t, recursive, src+"/", dst, nil).want(t, 2, 0)
	wantSame(t, src, dst)

	put(t, src+"/baited", []byte("x"))
	must(t, os.Symlink(outside+"/f", dst+"/"+partialName("baited")))
	run(t, recursive, src+"/", dst, nil).want(t, 1, 2)
	wantSame(t, t.TempDir(), outside)
}

func TestClashOfKindsFailsOnlyThatName(t *testing.T) {
	src, dst := t.TempDir(), t.TempDir()
	for _, path := range []string{src + "/a/b/c", dst + "/a", src + "/d", dst + "/d/e", src + "/fine"} {
		put(t, path, nil)
	}
	run(t, recursive, src+"/", dst, nil).want(t, 1, 0, proto.FileError, proto.FileError)
}

func TestATreeDeeperThanACursorReaches(t *testing.T) {
	src, dst := t.TempDir(), t.TempDir()
	path := src
	for range 5 * cursorReach {
		put(t, path+"/before/f", nil)
		put(t, path+"/later/f", nil)
		path += "/d"
	}
	run(t, recursive, src+"/", dst, nil).want(t, 10*cursorReach, 0)
	wantSame(t, src, dst)
}

func TestAFileStoredWithinItsOwnSecondIsComparedByContent(t *testing.T) {
	src, dst := t.TempDir(), t.TempDir()
	testenv.RetryIfStalled(t, (racyWithin-time.Second)/2, func() error {
		second := time.Now().Truncate(time.Second)
		for dir, content := range map[string]string{src: "new", dst: "old"} {
			put(t, dir+"/f", []byte(content))
			must(t, os.Chtimes(dir+"/f", time.Time{}, second))
		}
		st, err := disk.Tree{}.Stat(dst + "/f")
		must(t, err)
		if late := st.Changed().Sub(second); late >= racyWithin {
			return fmt.Errorf("the file was stored %v after its time", late)
		}
		return nil
	})
	run(t, recursive, src+"/f", dst, nil).want(t, 1, 0)
	run(t, recursive, src+"/f", dst, nil).want(t, 0, 1)
}

func TestACopyNeverRenamesAnothersPartialFile(t *testing.T) {
	src, dst := t.TempDir(), t.TempDir()
	put(t, src+"/f", noise(1, 4*chunkSize))
	put(t, dst+"/f", []byte("older"))
	temp := dst + "/" + partialName("f")
	run(t, recursive, src+"/f", dst, onContent(3, func([]byte) error {
		return errors.Join(os.Remove(temp), os.WriteFile(temp, []byte("another's"), 0o600))
	})).want(t, 0, 0, proto.FileError)
	for path, want := range map[string]string{dst + "/f": "older", temp: "another's"} {
		if got, _ := os.ReadFile(path); string(got) != want {
			t.Errorf("%s has %.20q, want %q", path, got, want)
		}
	}
}

func BenchmarkSmallFiles(b *testing.B) {
	src := b.TempDir()
	for i := range 10000 {
		put(b, fmt.Sprint(src, "/", i/10, "/", i), noise(1, 1000))
	}
	for b.Loop() {
		must(b, run(b, recursive, src, b.TempDir(), nil).err)
	}
}

func TestATallyStandsForEvents(t *testing.T) {
	const files, nameSize = 50, 200
	src, dst := t.TempDir(), t.TempDir()
	for i := range files {
		put(t, fmt.Sprintf("%s/%0*d", src, nameSize, i), noise(1, 3))
	}
	options := proto.CopyOptions{Recursive: true, Tally: true}
	r := run(t, options, src+"/", dst, nil)
	r.want(t, files, 0)
	if r.Copied != 3*files || r.traffic >= 2*files*nameSize+r.statuses {
		t.Errorf("copied %v with %v of traffic: names should cross only once", r.Copied, r.traffic)
	}
	put(t, src+"/clash", nil)
	must(t, os.Mkdir(dst+"/clash", 0o700))
	run(t, options, src+"/", dst, nil).want(t, 0, files, proto.FileError)
}
