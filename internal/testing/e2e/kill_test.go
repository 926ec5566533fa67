package e2e

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
	"github.com/weir/weir/internal/testing/testenv"
	"github.com/weir/weir/internal/testing/testrig"
)

// The seed chooses how many changes to the destination
// each victim lives to see; the scheduler adds a few.
func TestCopiesSurviveBeingKilled(t *testing.T) {
	kills := testenv.Volume(10, 50) // for each way
	// A receiver that outlives its sender tidies up, and keeps a partial file only if it is of use.
	// So the kills go on until enough have left something to resume or clean up.
	enough := func(landed, partials int) bool { return landed >= kills && partials >= kills/10 }
	for seed, way := range []string{"push, near end", "push, far end", "pull, near end", "pull, far end"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			k, random := newKillSite(t, way), rand.New(rand.NewPCG(uint64(seed), 0))
			landed, partials, trees := 0, 0, 0
			for runs := 0; !enough(landed, partials); runs++ {
				if runs > 10*kills {
					t.Fatalf("of %d kills, only %d came before the end of the copy, and %d left partial files", runs, landed, partials)
				}
				killed := k.copy(t, 1+random.IntN(k.changesLeft(t)))
				got := snapshot(t, k.to)
				left, err := got.CheckUnfinished(k.want, k.older)
				must(t, err)
				if killed && !maps.Equal(got, k.want) {
					landed, partials = landed+1, partials+min(left, 1)
				}
				// Otherwise the next kill comes on top of this one.
				if !killed || k.changesLeft(t) == 1 || random.IntN(8) == 0 || enough(landed, partials) {
					if killed {
						k.copy(t, 0)
					}
					requireTree(t, snapshot(t, k.to), k.want)
					k.reset(t)
					trees++
				}
			}
			t.Logf("%d kills in mid-copy, %d leaving partial files; %d trees finished", landed, partials, trees)
		})
	}
}

// A killSite runs both ends on one host. A script stands in for ssh, whose
// logins would take most of the time, and tells the far end's process id.
type killSite struct {
	host
	killFar     bool
	args        []string
	to, fifo    string
	want, older testrig.Tree
}

func newKillSite(t *testing.T, way string) *killSite {
	t.Helper()
	dir := t.TempDir()
	from, ssh := filepath.Join(dir, "from")+"/", filepath.Join(dir, "login")
	k := &killSite{killFar: strings.HasSuffix(way, "far end"), fifo: filepath.Join(dir, "pid")}
	_, k.host = newHosts(t, netns.Veth{})
	k.to = ramDisk(t, k.host, 16*unit.MiB) + "/to" // a kill loses nothing that a sync would save
	must(t, unix.Mkfifo(k.fifo, 0o600))
	must(t, os.WriteFile(ssh, fmt.Appendf(nil, `exec 3>"%s"; echo $$ >&3; SSH_CONNECTION='- - %s -' exec "%s" far-end`,
		k.fifo, sshHost, testenv.Weir(t)), 0o600))
	k.args = []string{"cp", "-r", "--retry", "0", "--limit", "50MB/s", "-e", "sh '" + ssh + "'", sshHost + ":" + from, k.to}
	if strings.HasPrefix(way, "push") {
		k.args = append(k.args[:len(k.args)-2], from, sshHost+":"+k.to)
	}

	must(t, os.MkdirAll(from+"deep/er/empty", 0o750))
	for i, size := range []unit.Bytes{0, 1, 4096, 5000, 70e3, 100e3, 300e3, 600e3, 1500e3} {
		writeFile(t, fmt.Sprint(from, "file", i), size)
		writeFile(t, fmt.Sprint(from, "deep/er/file", i), size%9999)
	}
	must(t, os.Truncate(from+"file4", 1e6)) // a hole
	must(t, os.Chmod(from+"file5", 0o400))
	must(t, os.Symlink("file1", from+"link"))
	k.want = snapshot(t, from)
	k.reset(t)
	return k
}

// reset leaves only older files at the destination, which the copy must replace.
func (k *killSite) reset(t *testing.T) {
	t.Helper()
	must(t, os.RemoveAll(k.to))
	must(t, os.Mkdir(k.to, 0o750)) // the source's mode, since a destination keeps its own
	for _, name := range []string{"file2", "file8", "link"} {
		must(t, os.WriteFile(filepath.Join(k.to, name), []byte("older"), 0o600))
	}
	k.older = snapshot(t, k.to)
}

// changesLeft is about how many the next copy will make at the top of the destination.
func (k *killSite) changesLeft(t *testing.T) int {
	t.Helper()
	const perFile = 4
	changes, got := 1, snapshot(t, k.to)
	for name, state := range k.want {
		if strings.HasPrefix(name, "file") && got[name] != state {
			changes += perFile
		}
	}
	return changes
}

// copy kills one end after so many changes, or never if that is zero. It returns
// once both have gone, and reports whether the copy was cut short.
func (k *killSite) copy(t *testing.T, changes int) (killed bool) {
	t.Helper()
	watch := watchChanges(t, k.to)
	fifo, err := os.OpenFile(k.fifo, os.O_RDONLY|unix.O_NONBLOCK, 0)
	must(t, err)
	defer fifo.Close()
	writer, err := os.OpenFile(k.fifo, os.O_WRONLY, 0) // or reading would end before the script starts
	must(t, err)
	near := k.start(t, "", k.args...)
	go func() {
		<-near.Ended
		_, _ = watch.Close(), writer.Close()
	}()
	var pid int
	_, err = fmt.Fscanln(fifo, &pid)
	must(t, err)
	victim := near.Cmd.Process
	if k.killFar {
		victim, err = os.FindProcess(pid)
		must(t, err)
	}
	killed = changes > 0 && awaitChanges(watch, changes) && victim.Kill() == nil
	select {
	case <-near.Ended:
	case <-time.After(30 * time.Second):
		t.Fatal("the near end is still waiting")
	}
	_, _ = io.Copy(io.Discard, fifo) // it ends with the far end
	if near.Err != nil && !killed {
		t.Fatalf("the copy failed by itself: %v", near.Err)
	}
	return near.Err != nil
}

func watchChanges(t *testing.T, dir string) *os.File {
	t.Helper()
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	must(t, err)
	_, err = unix.InotifyAddWatch(fd, dir, unix.IN_CREATE|unix.IN_MODIFY|unix.IN_ATTRIB|unix.IN_MOVE|unix.IN_DELETE)
	must(t, err)
	return os.NewFile(uintptr(fd), "inotify")
}

// awaitChanges reports false if the watch is closed first.
func awaitChanges(watch io.Reader, count int) bool {
	events := bufio.NewReader(watch)
	for range count {
		var event unix.InotifyEvent
		if binary.Read(events, binary.NativeEndian, &event) != nil {
			return false
		}
		_, _ = events.Discard(int(event.Len)) // the name came in the same read
	}
	return true
}

func snapshot(t *testing.T, root string) testrig.Tree {
	t.Helper()
	tree, err := testrig.Snapshot(root)
	must(t, err)
	return tree
}

func requireTree(t *testing.T, got, want testrig.Tree) {
	t.Helper()
	if !maps.Equal(got, want) {
		t.Fatalf("the tree is\n%q, want\n%q", got, want)
	}
}
