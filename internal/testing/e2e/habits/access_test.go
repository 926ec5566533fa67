package habits

import (
	"errors"
	"os"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"
)

func TestLimitedRightsToADirectory(t *testing.T) {
	tell(t, []story{{
		name: "a writable file in an unwritable directory", ways: everyWay, as: ann,
		given: "put f new; put dst/f older; chown $ANN dst/f",
		run:   "test ! -w dst; copy f dst",
		then:  "holds dst/f new; lists dst f",
	}, {
		name: "files into one that cannot be listed", ways: everyWay, as: ann,
		given: "put f new; mkdir -m 1733 dst",
		run:   "test ! -r dst; copy f dst; copy f dst/renamed",
		then:  "holds dst/f new; lists dst 'f renamed'; mode dst 1733",
	}, {
		name: "trees into one that cannot be listed", ways: everyWay, as: ann,
		given: "put src/sub/f new; mkdir -m 1733 dst",
		run:   "test ! -r dst; copy -r src/ dst; copy -r src/ dst/made",
		then:  "holds dst/sub/f new; holds dst/made/sub/f new; mode dst 1733",
	}})
}

// Without faccessat2, which kernels before 5.8 lack, Go guesses at access from the mode alone.
func TestADirectoryThatOnlyAnACLMakesWritable(t *testing.T) {
	each(t, bySSH, func(s *site) {
		s.as(ann)
		s.write("big", bigData())
		s.sh("mkdir dst; setfacl -m u:$ANN:rwx dst")
		s.confine = refuseFaccessat2
		s.run("copy big dst")
		s.sh("cmp big dst/big")
	})
}

// refuseFaccessat2 hides that call from this thread, and from what it starts.
func refuseFaccessat2() error {
	filter := []unix.SockFilter{
		{Code: unix.BPF_LD | unix.BPF_W | unix.BPF_ABS}, // the call's number
		{Code: unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K, K: unix.SYS_FACCESSAT2, Jf: 1},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ERRNO | uint32(unix.ENOSYS)},
		{Code: unix.BPF_RET | unix.BPF_K, K: unix.SECCOMP_RET_ALLOW},
	}
	program := unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if err := unix.Prctl(unix.PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0); err != nil {
		return err
	}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(&program))); errno != 0 {
		return errno
	}
	if !errors.Is(unix.Faccessat2(unix.AT_FDCWD, "/", unix.F_OK, 0), unix.ENOSYS) {
		return errors.New("the filter lets faccessat2 through")
	}
	return nil
}

// Samba and the NFS server take leases on files that their clients have open,
// and give them up when the kernel says that another wants the file.
func TestAFileUnderALeaseIsWaitedFor(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		given, leased, args string
		mustOpen            bool
	}{
		"named source":            {"", "src/f", "src/f", true},
		"source in a tree":        {"", "src/f", "-r src/", true},
		"target to compare":       {"cp src/f dst", "dst/f", "--checksum src/f", true},
		"target with a new mode":  {"cp -p src/f dst; chmod 600 dst/f", "dst/f", "src/f", false},
		"target with new content": {"put dst/f older", "dst/f", "src/f", false},
	} {
		t.Run(name, func(t *testing.T) {
			each(t, bySSH, func(s *site) {
				s.sh("put src/f new; mkdir dst; " + c.given)
				f, err := os.Open(s.path(c.leased))
				must(s.T, err)
				defer f.Close()
				_, err = unix.FcntlInt(f.Fd(), unix.F_SETLEASE, unix.F_WRLCK)
				must(s.T, err)
				wanted := func() bool {
					lease, err := unix.FcntlInt(f.Fd(), unix.F_GETLEASE, 0)
					must(s.T, err)
					return lease != unix.F_WRLCK
				}

				p := s.begin("copy " + c.args + " dst")
				p.await("the lease to be broken", func() bool { return wanted() || !c.mustOpen && !p.running() })
				must(s.T, f.Close())
				p.exits(0)
				s.sh("holds dst/f new; mode dst/f 644")
			})
		})
	}
}
