package daemon_test

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/internal/service/tunnel"
	"github.com/weir/weir/transport"
)

// These clients hold a key, and speak to a real daemon as no weir would.

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// announce returns a frame's header.
func announce(kind proto.Kind, size int) string {
	return string(binary.BigEndian.AppendUint32([]byte{byte(kind)}, uint32(size)))
}

func frame(kind proto.Kind, body string) string { return announce(kind, len(body)) + body }

func request(members string) string { return frame(proto.KindRequest, `{"version":1,`+members+`}`) }

// say connects and sends some bytes. It gives up well before the daemon would.
func say(t *testing.T, c client.Client, wire string) *transport.Conn {
	t.Helper()
	conn, err := transport.Dial(t.Context(), c.Address, c.Transport)
	check(t, err)
	t.Cleanup(func() { conn.Abort("the test is over") })
	check(t, conn.SetDeadline(time.Now().Add(45*time.Second)))
	_, _ = io.WriteString(conn, wire) // a refusal may cut it short
	return conn
}

// No stream here is ended, and no long frame is sent whole, so a daemon that
// waited for more would never answer.
func TestInputPastALimitIsRefusedAtOnce(t *testing.T) {
	t.Parallel()
	c, _ := start(t, daemon.Config{Dir: t.TempDir()})
	put := request(`"service":"put","paths":[""]`) + frame(proto.KindOpening, "{}")
	for name, lie := range map[string]struct {
		wire string
		want proto.Code
	}{
		"long request":    {announce(proto.KindRequest, 64<<10+1), proto.Protocol},
		"endless padding": {announce(proto.KindPadding, 1<<31-1), proto.Protocol},
		"deep JSON":       {frame(proto.KindRequest, strings.Repeat("[", 60_000)), proto.Protocol},
		"long data":       {put + announce(proto.KindData, 1<<20+1), proto.Protocol},
		"long name":       {put + frame(proto.KindEntry, "\x00\x80\x04"+strings.Repeat("n", 256)+"\x00\x00\x00\x00\x00\x00"), proto.Protocol},
		"long poll":       {request(`"service":"perf","flows":1`) + announce(proto.KindPoll, 1<<20), proto.Protocol},
		"many flows":      {request(`"service":"perf","flows":4000000000000`), proto.Invalid},
		"negative limit":  {request(`"service":"get","limit_bits_per_second":-1`), proto.Invalid},
		"huge register":   {request(`"service":"get","cc":"primal-dual:n=1000000000"`), proto.Unsupported},
		"absurd port":     {request(`"service":"tunnel","target":"127.0.0.1:99999999999"`), proto.Invalid},
	} {
		t.Run(name, func(t *testing.T) {
			var err error
			for s := proto.NewStream(say(t, c, lie.wire)); err == nil; {
				_, err = s.Next()
			}
			wantRemote(t, err, lie.want)
		})
	}
}

func TestWildcardsCannotMultiplyWithoutEnd(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	for i := range 10 {
		check(t, os.Mkdir(filepath.Join(dir, fmt.Sprint(i, strings.Repeat("d", 250))), 0o755))
	}
	c, _ := start(t, daemon.Config{Dir: dir})
	r := proto.Request{Service: proto.Get, Paths: [][]byte{[]byte(strings.Repeat("*/../", 12) + "*")}}
	wantRemote(t, c.Do(t.Context(), r, func(call client.Call) error { return call.Stream.Expect(proto.KindOpening, new(struct{})) }), proto.Invalid)
}

// The daemon reads nothing while it waits for a pipe's reader, so it must find out otherwise.
func TestAClientThatLeavesAPipeUnreadGivesUpItsTurn(t *testing.T) {
	t.Parallel()
	config := daemon.Config{Dir: t.TempDir()}
	config.Transport.MemoryBudget = unit.MiB // which leaves turns for 11 files
	check(t, syscall.Mkfifo(filepath.Join(config.Dir, "pipe"), 0o600))
	c, _ := start(t, config)
	for range 12 {
		conn := say(t, c, request(`"service":"put","features":["streams"],"paths":["cGlwZQ=="]`)+frame(proto.KindOpening, `{"single":true}`))
		s := proto.NewStream(conn)
		check(t, errors.Join(s.Expect(proto.KindAccept, new(struct{})), s.Expect(proto.KindStatus, new(struct{}))))
		conn.Abort("interrupted")
	}
}

// flood writes to w until it blocks for good or fails, and returns how much it took.
func flood(w net.Conn, block []byte) (total unit.Bytes) {
	for total < unit.GiB {
		_ = w.SetWriteDeadline(time.Now().Add(500 * time.Millisecond))
		n, err := w.Write(block)
		total += unit.Bytes(n)
		if err != nil {
			break
		}
	}
	return total
}

// A daemon that queued its answers, or a target's bytes, would take input for ever.
func TestAClientThatNeverReadsIsHeldBack(t *testing.T) {
	t.Parallel()
	target, err := net.Listen("tcp", "127.0.0.1:0")
	check(t, err)
	defer target.Close()
	config := daemon.Config{Dir: t.TempDir(), Allow: []tunnel.Target{tunnel.Target(target.Addr().String())}}
	config.Transport.MemoryBudget = unit.MiB
	c, _ := start(t, config)
	c.Transport.MemoryBudget = 1

	polls := say(t, c, request(`"service":"perf","flows":100`))
	if took := flood(polls, bytes.Repeat([]byte(frame(proto.KindPoll, "{}")), 1000)); took > 4*unit.MiB {
		t.Errorf("the daemon took %v of polls", took)
	}
	say(t, c, request(`"service":"tunnel","target":"`+target.Addr().String()+`"`))
	far, err := target.Accept()
	check(t, err)
	defer far.Close()
	if took := flood(far, make([]byte, 64<<10)); took > 256*unit.MiB { // the kernel's buffers take some
		t.Errorf("the daemon took %v from the target", took)
	}
	_, err = c.Put(t.Context(), source(t, unit.MB), "", new(client.Transfer))
	check(t, err)
}

// The flood has all that an eavesdropper could learn: the version, the key's ID,
// and the ID of the copy's own connection.
func TestAFloodOfHandshakesWithoutTheKeyDoesNotStopACopy(t *testing.T) {
	t.Parallel()
	const size, least, ahead = 4 * unit.MB, 2000, 64
	dir := t.TempDir()
	c, _ := start(t, daemon.Config{Dir: dir})
	stranger, err := net.Dial("udp", c.Address)
	check(t, err)
	defer stranger.Close()

	var (
		hello    atomic.Pointer[[]byte]
		done     atomic.Bool
		flooding sync.WaitGroup
	)
	c.Transport.Tap = func(p transport.Packet) {
		if hello.Load() == nil {
			hello.Store(new(bytes.Clone(p.Data)))
		}
	}
	underWay := make(chan struct{})
	pelt := func() {
		for i := uint64(0); !done.Load(); i++ {
			forged := bytes.Clone(*hello.Load())
			binary.BigEndian.PutUint64(forged[[]int{1, 1, 13, 21}[i%4]:], i) // the connection, the key or the number
			_, _ = stranger.Write(forged)
			// An unknown key draws a refusal. Waiting for old ones keeps the daemon
			// busy without overflowing its socket, which nothing could withstand.
			if i%4 == 2 && i > ahead {
				_ = stranger.SetReadDeadline(time.Now().Add(10 * time.Millisecond))
				_, _ = stranger.Read(forged)
			}
			if i == least {
				close(underWay)
			}
		}
	}
	// The copy has begun before the flood, and cannot end until that is in full flow.
	src := source(t, 0)
	half := bytes.Repeat([]byte{1}, int(size/2))
	src.Input = io.MultiReader(bytes.NewReader(half), readerFunc(func() { flooding.Go(pelt); <-underWay }), bytes.NewReader(half))
	_, err = c.Put(t.Context(), src, "file", new(client.Transfer))
	done.Store(true)
	flooding.Wait()
	got, readErr := os.ReadFile(filepath.Join(dir, "file"))
	if err := errors.Join(err, readErr); err != nil || bytes.Count(got, []byte{1}) != int(size) {
		t.Errorf("%d bytes arrived: %v", len(got), err)
	}
}

// readerFunc is an empty reader that runs when it is reached.
type readerFunc func()

func (f readerFunc) Read([]byte) (int, error) {
	f()
	return 0, io.EOF
}
