package netem

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strings"

	"github.com/vishvananda/netlink"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/host/netns"
)

const (
	leastIPv6MTU = 1280 // RFC 8200, section 5
	firstTable   = 1000 // above the kernel's own routing tables
	sysctls      = "/proc/sys/net/"
)

// router is the namespace that holds the stages. It has no addresses.
type router struct {
	namespace *netns.Namespace
	control   *control
	mtu       unit.Bytes
	families  []family
	stages    int
}

// A port is a way out of the router, and the way back in that goes with it.
type port struct {
	out   int // a device's index
	table int // routes what comes in
}

func newRouter(mtu unit.Bytes) (*router, error) {
	ns, err := netns.New()
	if err != nil {
		return nil, err
	}
	r := &router{namespace: ns, mtu: mtu}
	if r.control, err = newControl(ns); err == nil {
		err = ns.Do(r.enableForwarding)
	}
	if err != nil {
		r.close()
		return nil, err
	}
	return r, nil
}

func (r *router) enableForwarding() error {
	r.families = []family{ipv4}
	// A new namespace may inherit the host's reverse-path filter.
	if err := sysctl("ipv4", "ip_forward=1", "conf/all/rp_filter=0", "conf/default/rp_filter=0"); err != nil {
		return fmt.Errorf("cannot make a router: %w; /proc/sys must be writable, as in a privileged container", err)
	}
	// IPv6 forwards by "all". The defaults keep devices from announcing
	// themselves, through the queues, as routers or as link-local addresses.
	err := sysctl("ipv6/conf", "all/forwarding=1", "default/forwarding=0", "default/addr_gen_mode=1")
	if off, _ := os.ReadFile(sysctls + "ipv6/conf/default/disable_ipv6"); err == nil && string(off) == "0\n" && r.mtu >= leastIPv6MTU {
		r.families = append(r.families, ipv6)
	}
	return nil
}

// sysctl makes assignments, in order, in the calling thread's namespace.
func sysctl(directory string, assignments ...string) error {
	for _, a := range assignments {
		name, value, _ := strings.Cut(a, "=")
		if err := os.WriteFile(sysctls+directory+"/"+name, []byte(value), 0); err != nil {
			return err
		}
	}
	return nil
}

// cable describes every pair. Batches are cut up before they cross the first,
// or netem would queue and lose each as one packet.
func (r *router) cable(name string) netns.Veth {
	return netns.Veth{Name: name, MTU: r.mtu, HardwareAddr: hardwareAddr, Segment: true}
}

func (r *router) addStage(t tree) (*stage, error) {
	r.stages++
	out, in := fmt.Sprint("to", r.stages), fmt.Sprint("from", r.stages)
	if err := r.cable(out).Join(netns.End{Namespace: r.namespace}, netns.End{Namespace: r.namespace, Name: in}); err != nil {
		return nil, err
	}
	p, err := r.addPort(out, in)
	if err != nil {
		return nil, err
	}
	added := &stage{port: p, control: r.control}
	return added, added.set(t)
}

func (r *router) addPort(out, in string) (p port, err error) {
	if p.out, err = addGateways(r.namespace, out, r.families); err != nil {
		return p, err
	}
	p.table = firstTable + p.out
	for _, f := range r.families {
		rule := netlink.NewRule()
		rule.Family, rule.IifName, rule.Table, rule.Priority = f.number, in, p.table, p.table
		if err := r.namespace.Netlink().RuleAdd(rule); err != nil {
			return p, fmt.Errorf("routing rule: %w", err)
		}
	}
	return p, nil
}

// lead routes packets for an address from the first port through the rest.
func (r *router) lead(f family, to netip.Addr, ports []port) error {
	for i, next := range ports[1:] {
		route := f.route(to, next.out)
		route.Table = ports[i].table
		if err := r.namespace.Netlink().RouteAdd(route); err != nil {
			return fmt.Errorf("route to %v: %w", to, err)
		}
	}
	return nil
}

// checkDevices finds losses that the scenario did not ask for. A veth device
// drops when a processor's input queue is full.
func (r *router) checkDevices() error {
	devices, err := r.namespace.Netlink().LinkList()
	if err != nil && !errors.Is(err, netlink.ErrDumpInterrupted) {
		return fmt.Errorf("cannot read the router's devices: %w", err)
	}
	for _, d := range devices {
		if s := d.Attrs().Statistics; s != nil && s.TxDropped > 0 {
			return errors.New("the kernel dropped packets outside the links: lower the rate, or raise net.core.netdev_max_backlog")
		}
	}
	return nil
}

func (r *router) close() {
	r.control.close()
	r.namespace.Close()
}
