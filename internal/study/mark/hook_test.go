package mark

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/ecn"
	"github.com/weir/weir/ecn/aqm"
	"github.com/weir/weir/internal/testing/testenv"
)

// addDropFilter adds someone else's filter to the egress.
func (r *router) addDropFilter(attrs netlink.FilterAttrs) {
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{Type: ebpf.SchedCLS, Instructions: verdict(verdictDrop)})
	must(r, err)
	defer program.Close()
	out, err := r.ns.Netlink().LinkByName("out")
	must(r, err)
	attrs.LinkIndex = out.Attrs().Index
	must(r, r.ns.Netlink().FilterAdd(&netlink.BpfFilter{FilterAttrs: attrs, Fd: program.FD(), Name: "other", DirectAction: true}))
}

// asOnOldKernels returns what attachFilter needs, since the command uses that only without TCX.
func (r *router) asOnOldKernels() (d *device, k *kernel) {
	must(r, r.ns.Do(func() (err error) {
		d, err = openDevice("out")
		return err
	}))
	r.Cleanup(d.close)
	k, err := load(d.header)
	must(r, err)
	r.Cleanup(k.close)
	return d, k
}

func TestAnAbandonedFilterIsIdleAndThenCleared(t *testing.T) {
	r := newRouter(t, unix.IFF_TAP)
	before := r.trafficControl()
	d, k := r.asOnOldKernels()
	_, err := attachFilter(d, k.program)
	must(t, err)
	testenv.RetryIfStalled(r, leaseAtRisk, func() error {
		must(t, k.obey(aqm.Signal{Probability: 1}))
		if got := r.forward(ipv4, ecn.ECT0, 1); got[ecn.CE] != 1 {
			return fmt.Errorf("the packet came out as %v, want it marked", got)
		}
		return nil
	})
	time.Sleep(lease)
	r.wantUntouched(ecn.ECT0)

	next, err := attachFilter(d, k.program)
	must(t, err)
	must(t, next.detach())
	if after := r.trafficControl(); after != before {
		t.Errorf("found:\n%sleft:\n%s", before, after)
	}
}

func TestAFilterRemovesOnlyWhatIsItsOwn(t *testing.T) {
	r := newRouter(t, unix.IFF_TAP)
	d, k := r.asOnOldKernels()
	owner, err := attachFilter(d, k.program)
	must(t, err)
	r.addDropFilter(netlink.FilterAttrs{Parent: netlink.HANDLE_MIN_INGRESS, Protocol: unix.ETH_P_IP, Priority: 1})
	must(t, owner.detach())
	r.addDropFilter(netlink.FilterAttrs{Parent: netlink.HANDLE_MIN_EGRESS, Protocol: unix.ETH_P_IP, Priority: 1})
	before := r.trafficControl()

	guest, err := attachFilter(d, k.program)
	must(t, err)
	must(t, guest.detach())
	if after := r.trafficControl(); after != before || strings.Count(after, " other ") != 2 {
		t.Errorf("found:\n%sleft:\n%s", before, after)
	}

	r.run("tc qdisc del dev out clsact", "tc qdisc add dev out ingress")
	if _, err := attachFilter(d, k.program); err == nil || !strings.Contains(err.Error(), "ingress qdisc") {
		t.Errorf("beside an ingress qdisc: %v", err)
	}
}
