package disks

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testrig"
)

const metricsAddress = "127.0.0.1:9348"

// serveLimited starts a daemon under one of prlimit's limits. It runs as a user
// who has no other process, since threads are counted by user, and not for root.
func (h host) serveLimited(t *testing.T, dir, limit string) process {
	t.Helper()
	const unusedIDs = 1 << 30
	user := unusedIDs + os.Getpid()
	must(t, os.Chown(dir, user, user))
	weir, err := os.Open(testenv.Weir(t)) // that user may not be able to reach its path
	must(t, err)
	defer weir.Close()
	cmd := h.command(t, testenv.NeedProgram(t, "prlimit"), limit, "/proc/self/fd/3", "serve", dir, "--metrics", metricsAddress)
	cmd.ExtraFiles = []*os.File{weir}
	cmd.Env = append(cmd.Env, "GOMAXPROCS=2") // more cores would need more threads
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: uint32(user), Gid: uint32(user)}}
	return h.start(t, cmd).listening(t)
}

// flows returns how many connections the daemon has, or zero if it does not say in time.
func (h host) flows() int {
	conn, err := testrig.Dial(h.Namespace, metricsAddress, 5*time.Second)
	if err != nil {
		return 0
	}
	defer conn.Close()
	_, _ = io.WriteString(conn, "GET /metrics HTTP/1.0\r\n\r\n")
	page, _ := io.ReadAll(conn)
	flows, _ := testrig.Metric(string(page), "weir_flows")
	return int(flows)
}

// stalled reports whether a thread of the process is waiting for a disk.
func (p process) stalled() bool {
	threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", p.Cmd.Process.Pid))
	for _, thread := range threads {
		if status, _ := os.ReadFile(thread); strings.Contains(string(status), "(disk sleep)") {
			return true
		}
	}
	return false
}

// A crowd is many uploads of one tree, to a daemon that is under a limit.
type crowd struct {
	uploads int
	tree    layout
	limit   string
}

// gather starts the uploads while the disk is frozen, so that all are under way at once.
func (c crowd) gather(t *testing.T, h host, daemon process, disk mount, source string) []process {
	t.Helper()
	freezer := newFreezer(t, disk)
	freezer.freeze(t)
	defer freezer.thaw(t)
	var uploads []process
	connected := func() bool {
		// A daemon that has crashed cannot end until its threads are let go.
		if log := daemon.Stderr.String(); strings.Contains(log, "fatal error") {
			t.Fatalf("the daemon crashed: %.600s", log)
		}
		for _, upload := range uploads {
			if upload.ended() {
				t.Fatalf("an upload ended while the disk was frozen: %s", upload.Stderr.Tail())
			}
		}
		return h.flows() >= len(uploads)
	}
	// If all started together, they could keep the daemon from the processor until a handshake timed out.
	const together = 20
	for i := range c.uploads {
		uploads = append(uploads, h.cp(t, "-r", "--quiet", source+"/", fmt.Sprint(remote, i)))
		if len(uploads)%together == 0 {
			daemon.await(t, "those so far have connected", connected)
		}
	}
	daemon.await(t, "all have connected to a stalled daemon", func() bool { return connected() && daemon.stalled() })
	// Work that needs no disk goes on.
	h.weir(t, "perf", remote, "--time", "100ms", "--limit", "1Mbit").exits(t, 0)
	return uploads
}

func (c crowd) run(t *testing.T) {
	h, disk := newHost(t), newExt4(t, 256*unit.MiB)
	source := newTmpfs(t, 64*unit.MiB).dir
	want := c.tree.write(t, source, newer)
	daemon := h.serveLimited(t, disk.dir, c.limit)
	for i, upload := range c.gather(t, h, daemon, disk, source) {
		upload.exits(t, 0)
		if whole := c.tree.count(readTree(t, disk.path(fmt.Sprint(i))), want); whole != c.tree.files {
			t.Errorf("upload %d left %d of its %d files", i, whole, c.tree.files)
		}
	}
	if daemon.ended() {
		t.Error("the daemon has ended")
	}
}

func TestACrowdSharesTheDescriptors(t *testing.T) {
	files := testenv.Volume(320, 800) // either way, the uploads have more files than the daemon has descriptors
	t.Run("4096", crowd{uploads: 16, tree: layout{dirs: 8, files: files, size: 100}, limit: "--nofile=4096"}.run)
	t.Run("256", crowd{uploads: 16, tree: layout{dirs: 8, files: 100, size: 100}, limit: "--nofile=256"}.run)
}

func TestACrowdAtAStalledDiskSharesTheThreads(t *testing.T) {
	threads := testenv.Volume(48, 96)
	crowd{uploads: threads + 4, tree: layout{dirs: 1, files: 2, size: 100 * unit.KB}, limit: fmt.Sprint("--nproc=", threads)}.run(t)
}
