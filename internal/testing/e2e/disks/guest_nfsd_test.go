//go:build guest

package disks

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/cc/unit"
)

// An nfsServer is the guest kernel's, on its loopback. It ends with the guest.
type nfsServer struct {
	squashing mount // gives every file to nobody
	trusting  mount // keeps owners
}

func newNFSServer(t *testing.T) nfsServer {
	t.Helper()
	s := nfsServer{squashing: newTmpfs(t, 64*unit.MiB), trusting: newTmpfs(t, 64*unit.MiB)}
	loopback, err := netlink.LinkByName("lo")
	must(t, err)
	must(t, netlink.LinkSetUp(loopback))
	for dir, kind := range map[string]string{"/run": "tmpfs", "/var": "tmpfs", "/proc/fs/nfsd": "nfsd"} {
		must(t, unix.Mount(kind, dir, kind, 0, ""))
	}
	must(t, os.Symlink("/run", "/var/run"))
	must(t, os.MkdirAll("/var/lib/nfs/v4recovery", 0o755))
	must(t, os.WriteFile("/var/lib/nfs/etab", nil, 0o644))

	// These two put themselves in the background.
	runProgram(t, "rpcbind")
	runProgram(t, "rpc.mountd")
	runProgram(t, "exportfs", "-i", "-o", "rw,fsid=0,no_subtree_check,all_squash", "127.0.0.1:"+s.squashing.dir)
	runProgram(t, "exportfs", "-i", "-o", "rw,fsid=1,no_subtree_check,no_root_squash", "127.0.0.1:"+s.trusting.dir)
	runProgram(t, "rpc.nfsd")
	// No client has locks to reclaim, so there is no need to wait for any.
	must(t, os.WriteFile("/proc/fs/nfsd/v4_end_grace", []byte("Y"), 0))
	must(t, os.WriteFile("/proc/fs/lockd/nlm_end_grace", []byte("Y"), 0))
	return s
}

// An nfsMount shares no cache and no local lock with any other, like one on another host.
type nfsMount struct{ mount }

// mountV4 mounts the squashing export.
func (s nfsServer) mountV4(t *testing.T) nfsMount {
	t.Helper()
	return nfsMount{newMount(t, "127.0.0.1:/", "nfs", "vers=4.2,addr=127.0.0.1,clientaddr=127.0.0.1,nosharecache")}
}

// mountV3WithoutLocks mounts the trusting export.
func (s nfsServer) mountV3WithoutLocks(t *testing.T) nfsMount {
	t.Helper()
	return nfsMount{newMount(t, "127.0.0.1:"+s.trusting.dir, "nfs", "vers=3,proto=tcp,addr=127.0.0.1,nolock,nosharecache")}
}

// written returns how much programs have written through the mount.
func (m nfsMount) written(t *testing.T) unit.Bytes { return unit.Bytes(m.counter(t, "bytes", 1)) }

// refusedLocks returns how many times the server has refused a lock.
func (m nfsMount) refusedLocks(t *testing.T) int64 { return m.counter(t, "LOCK", 8) }

func (m nfsMount) counter(t *testing.T, row string, column int) int64 {
	t.Helper()
	_, stats, _ := strings.Cut(string(readFile(t, "/proc/self/mountstats")), fmt.Sprintf(" mounted on %s ", m.dir))
	_, values, found := strings.Cut(stats, row+":")
	if !found {
		t.Fatalf("%s has no counters for %s", m.dir, row)
	}
	values, _, _ = strings.Cut(values, "\n")
	value, err := strconv.ParseInt(strings.Fields(values)[column], 10, 64)
	must(t, err)
	return value
}
