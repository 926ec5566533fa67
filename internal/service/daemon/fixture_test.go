package daemon_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/internal/testing/fixture"
)

// Both recordings resume this file, of which an earlier copy left the first page.
var (
	content  = strings.Repeat("kept", 1024) + strings.Repeat("\x00", 4096) + "and the rest"
	modified = time.Unix(1_700_000_000, 123_000_000)
)

func writeContent(t *testing.T, dir string) {
	path := filepath.Join(dir, "file")
	check(t, os.WriteFile(path, []byte(content), 0o600))
	check(t, os.Chtimes(path, modified, modified))
}

// interrupted returns a directory with the stored resume state in it.
func interrupted(t *testing.T) string {
	dir := t.TempDir()
	check(t, os.CopyFS(dir, os.DirFS(fixture.Path("interrupted"))))
	return dir
}

// serve answers one request on dir, and returns the client's end.
func serve(t *testing.T, dir string) net.Conn {
	var serving sync.WaitGroup
	near, far := net.Pipe()
	serving.Go(func() { _ = daemon.ServeConn(t.Context(), &pipe{far, 1e9}, daemon.Config{Dir: dir}) })
	t.Cleanup(func() { _ = near.Close(); serving.Wait() })
	check(t, near.SetDeadline(time.Now().Add(time.Minute)))
	return near
}

// recordCopy puts a proxy between a real client and a real daemon.
func recordCopy(t *testing.T, dir string, run func(client.Client) (client.Copied, error)) (frames []fixture.Message) {
	var mu sync.Mutex
	pass := func(from, to net.Conn, fromClient bool) {
		defer to.Close()
		for s := proto.NewStream(from); ; {
			f, err := s.Next()
			if err != nil {
				return
			}
			wire := []byte(frame(f.Kind, string(f.Body)))
			mu.Lock()
			frames = append(frames, fixture.Message{FromClient: fromClient, Data: wire})
			mu.Unlock()
			_, _ = to.Write(wire)
		}
	}
	near, proxy := net.Pipe()
	far := serve(t, dir)
	go pass(proxy, far, true)
	go pass(far, proxy, false)
	_, err := run(client.Client{Dial: func(context.Context) (client.Conn, error) { return &pipe{near, 1e9}, nil }})
	check(t, err)
	mu.Lock()
	defer mu.Unlock()
	return slices.Clone(frames)
}

// replay plays the client's part, and requires the daemon's frames of each kind to
// be as they were. It may add fields and members, and report progress as it likes.
func replay(t *testing.T, dir string, frames []fixture.Message) {
	conn, heard := serve(t, dir), map[proto.Kind][][]byte{}
	incoming := make(chan proto.Frame, 1000)
	go func() {
		defer close(incoming)
		s := proto.NewStream(conn)
		for f, err := s.Next(); err == nil; f, err = s.Next() {
			incoming <- proto.Frame{Kind: f.Kind, Body: bytes.Clone(f.Body)}
		}
	}()
	for i, m := range frames {
		kind, want := proto.Kind(m.Data[0]), m.Data[proto.HeaderSize:]
		if m.FromClient {
			_, _ = io.Copy(conn, bytes.NewReader(m.Data)) // a failure shows as a missing answer
		}
		if m.FromClient || kind == proto.KindStatus || kind == proto.KindEvent {
			continue
		}
		for len(heard[kind]) == 0 {
			f, ok := <-incoming
			if !ok {
				t.Fatalf("the daemon gave up before frame %d, of kind %#x", i, kind)
			}
			heard[f.Kind] = append(heard[f.Kind], f.Body)
		}
		if got := heard[kind][0]; !bytes.HasPrefix(want, []byte("{")) && !bytes.HasPrefix(got, want) {
			t.Errorf("frame %d, of kind %#x, is %x and was %x", i, kind, got, want)
		}
		heard[kind] = heard[kind][1:]
	}
}

func wantResumed(t *testing.T, frames []fixture.Message) {
	if slices.ContainsFunc(frames, func(m fixture.Message) bool { return bytes.Contains(m.Data, []byte("keptkept")) }) {
		t.Error("the recording does not resume")
	}
}

func TestARecordedPutStillResumesAStoredPartialFile(t *testing.T) {
	frames := fixture.Recording(t, "put", func() []fixture.Message {
		src := filecopy.Source{Paths: []string{t.TempDir() + "/"}}
		src.Recursive = true
		writeContent(t, src.Paths[0])
		check(t, os.Mkdir(src.Paths[0]+"dir", 0o700))
		check(t, os.Symlink("../file", src.Paths[0]+"dir/link"))
		return recordCopy(t, interrupted(t), func(c client.Client) (client.Copied, error) {
			return c.Put(t.Context(), src, "", new(client.Transfer))
		})
	})
	wantResumed(t, frames)
	dir := interrupted(t)
	replay(t, dir, frames)
	got, err := os.ReadFile(filepath.Join(dir, "dir/link"))
	check(t, err)
	info, err := os.Stat(filepath.Join(dir, "file"))
	check(t, err)
	if left, _ := os.ReadDir(dir); string(got) != content || info.Mode() != 0o600 || !info.ModTime().Equal(modified) || len(left) != 2 {
		t.Errorf("%d bytes with mode %v, from %v, among %v", len(got), info.Mode(), info.ModTime(), left)
	}
}

func TestARecordedGetIsStillAnsweredAlike(t *testing.T) {
	dir := t.TempDir()
	writeContent(t, dir)
	frames := fixture.Recording(t, "get", func() []fixture.Message {
		return recordCopy(t, dir, func(c client.Client) (client.Copied, error) {
			return c.Get(t.Context(), []string{"f*"}, filecopy.Destination{Path: interrupted(t)}, new(client.Transfer))
		})
	})
	wantResumed(t, frames)
	replay(t, dir, frames)
}
