package habits

import (
	"syscall"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
)

// Ctrl-C ends the producer too, so weir may see the end of its input before it
// sees the signal. That is a race, which takes many runs to lose.
func TestCtrlCOnAPipelineSparesTheOlderFile(t *testing.T) {
	each(t, []way{push, upload}, func(s *site) {
		s.sh("put dst/backup older; put start 'the start of a backup'")
		for range testenv.Volume(5, 20) {
			// The trap keeps the shell alive to pass on weir's exit code.
			p := s.begin("trap : INT; set +o pipefail; tail -f start | copy - dst/backup")
			p.await("the copy to begin", func() bool { return len(s.partials("dst")) > 0 })
			must(s.T, p.signal(syscall.SIGINT))
			p.exits(130)
			s.await("the far end to finish", func() bool { return len(s.partials("dst")) == 0 })
			s.sh("holds dst/backup older")
		}
	})
}

func TestAFullDiskKeepsThePartialFileForResuming(t *testing.T) {
	each(t, bySSH, func(s *site) {
		s.write("big", bigData())
		s.sh("mkdir dst")
		s.mount("-t tmpfs -o size=3m tmpfs dst")
		s.sh("put dst/big older")
		s.begin("copy big dst").exits(5).says("no space left", "resume")
		s.sh("holds dst/big older; lists dst '.weir-*.part big'; mount -n -o remount,size=16m dst")
		s.run("copy --json big dst").resumed()
		s.sh("cmp big dst/big; lists dst big")
	})
}

func TestAnotherUsersPartialFileIsNoObstacle(t *testing.T) {
	t.Parallel()
	for name, mode := range map[string]string{"shared": "777", "sticky": "1777"} {
		t.Run(name, func(t *testing.T) {
			each(t, bySSH, func(s *site) {
				s.as(bob)
				s.write("big", bigData())
				s.sh("mkdir -m " + mode + " dst")
				s.interrupt("umask 077; copy big dst")
				s.sh("owner dst/.weir-*.part $BOB:$BOB")
				s.as(ann)
				s.run("copy big dst")
				s.sh("cmp big dst/big; owner dst/big $ANN:$ANN")
			})
		})
	}
}
