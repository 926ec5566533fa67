//go:build ship

package check

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
)

// The caps on socket buffers, as the kernel shows them.
const (
	stock  = "212992"
	modest = "2500000"
	wanted = "4194304"
	tuned  = "536870912"
)

// A machine has weir's files installed, and plain files in place of the kernel's settings.
type machine struct{ shell }

func newMachine(t *testing.T, rmem, wmem string) machine {
	testenv.NeedRoot(t)
	m := machine{elsewhere(t)}
	checkout := inCheckout(t)
	checkout.env = []string{"DESTDIR=" + m.dir, "PREFIX=/usr", "NATIVE=/bin/true"}
	checkout.run(checkout.path("deploy/install.sh"))
	m.run("cp", checkout.path("deploy/debian/postinst"), checkout.path("deploy/check/testdata/machine.sh"), ".")
	m.run("mkdir", "-p", "sys/net/core", "sysctl.d")
	m.write("sys/net/core/rmem_max", rmem+"\n")
	m.write("sys/net/core/wmem_max", wmem+"\n")
	return m
}

func (m machine) wantAfter(event, rmem, wmem string) {
	m.t.Helper()
	m.run("unshare", "--mount", "--net", "sh", "machine.sh", event)
	for name, want := range map[string]string{"rmem_max": rmem, "wmem_max": wmem} {
		// A shorter value leaves the end of a longer one in a plain file.
		if got, _, _ := strings.Cut(m.read("sys/net/core/"+name), "\n"); got != want {
			m.t.Errorf("after the %s, %s is %s, want %s", event, name, got, want)
		}
	}
}

func TestBufferCapsAreRaisedAndNeverLowered(t *testing.T) {
	for _, event := range []string{"install", "upgrade", "boot"} {
		t.Run(event, func(t *testing.T) {
			newMachine(t, stock, stock).wantAfter(event, wanted, wanted)
			newMachine(t, tuned, stock).wantAfter(event, tuned, wanted)
			newMachine(t, stock, tuned).wantAfter(event, wanted, tuned)
		})
	}
}

func TestInstallingDoesNotReapplyAnOutdatedSysctlFile(t *testing.T) {
	m := newMachine(t, tuned, tuned)
	m.write("sysctl.d/99-local.conf", "net.core.rmem_max = "+modest+"\n")
	m.wantAfter("install", tuned, tuned)
}

func TestAnySysctlFileHasTheLastWordAtBoot(t *testing.T) {
	for _, file := range []string{"00-first.conf", "10-network.conf", "99-last.conf"} {
		t.Run(file, func(t *testing.T) {
			m := newMachine(t, stock, stock)
			m.write("sysctl.d/"+file, "net.core.rmem_max = "+tuned+"\nnet.core.wmem_max = "+modest+"\n")
			m.wantAfter("boot", tuned, modest)
		})
	}
}

func TestInstallingRemovesTheSysctlFileOfAnEarlierVersion(t *testing.T) {
	prefix := elsewhere(t)
	prefix.run("mkdir", "-p", "lib/sysctl.d")
	prefix.write("lib/sysctl.d/30-weir.conf", "net.core.rmem_max = "+wanted+"\n")
	prefix.env = []string{"PREFIX=" + prefix.dir, "NATIVE=/bin/true"}
	prefix.run(inCheckout(t).path("deploy/install.sh"))
	if left, _ := os.ReadDir(filepath.Join(prefix.dir, "lib/sysctl.d")); len(left) > 0 {
		t.Errorf("found %v", left)
	}
}
