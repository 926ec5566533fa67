package sim

import (
	"cmp"
	"net/netip"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/core"
	"github.com/weir/weir/transport/internal/datagram"
	"github.com/weir/weir/transport/internal/tcp"
)

var tcpServer = netip.AddrPortFrom(netip.AddrFrom4([4]byte{198, 51, 100, 1}), 80)

// tcpOptions gives both hosts Ethernet, unless the flow fixes the size.
func (f *Flow) tcpOptions(local netip.AddrPort) tcp.Options {
	return tcp.Options{Local: local, MTU: int(cmp.Or(f.config.PacketSize, 1500))}
}

func (f *Flow) dialTCP(now unit.Time) *tcp.Conn {
	return tcp.Dial(now, f.coreConfig(datagram.Path{Remote: tcpServer}), f.tcpOptions(f.bindings[0]))
}

// admitTCP gives a segment to a server that has no connection yet.
func (e *End) admitTCP(data []byte, arrived unit.Time) {
	f, n := e.flow, e.flow.net
	listenState := tcp.ListenState{Port: tcpServer.Port(), Describe: func(path datagram.Path) (core.Config, tcp.Options) {
		options := f.tcpOptions(tcpServer)
		options.Without = f.config.tcpWithout
		return f.coreConfig(path), options
	}}
	n.batch = datagram.Batch{Data: data, Path: datagram.Path{Remote: f.bindings[0], Local: tcpServer.Addr()}, Arrived: arrived}
	if conn, _ := listenState.Admit(e.clock(), &n.batch, tcp.Free, n.out); conn != nil {
		e.conn = conn
	}
}

// inTimeWait reports whether the end is only in TIME-WAIT, or the like.
func (e *End) inTimeWait() bool {
	conn, ok := e.conn.(*tcp.Conn)
	return ok && conn.InTimeWait()
}
