// Package emulator emulates a path on loopback, without privileges: it forwards UDP
// datagrams between clients and one server through modelled links. It carries
// no ECN, and its timing is good to about a millisecond.
package emulator

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"

	"github.com/weir/weir/internal/link"
)

// socketBuffer is asked for, and what the system grants is good enough.
const socketBuffer = 4 << 20

// Relay is a running relay. Like a NAT, it gives each client its own port.
type Relay struct {
	front            *net.UDPConn
	target           netip.AddrPort
	forward, reverse *pipe
	running          sync.WaitGroup

	mu     sync.Mutex
	ports  map[netip.AddrPort]*net.UDPConn // by client
	closed bool
}

// Start begins relaying to target, which must be on loopback.
func Start(target netip.AddrPort, forward, reverse link.Config, seed uint64) (*Relay, error) {
	target = netip.AddrPortFrom(target.Addr().Unmap(), target.Port())
	if !target.Addr().IsLoopback() {
		return nil, fmt.Errorf("cannot relay to %v: it is not a loopback address", target)
	}
	r := &Relay{
		target:  target,
		forward: newPipe(forward, seed), reverse: newPipe(reverse, seed+1),
		ports: map[netip.AddrPort]*net.UDPConn{},
	}
	var err error
	if r.front, err = r.open(); err != nil {
		return nil, err
	}
	r.running.Go(r.forward.deliver)
	r.running.Go(r.reverse.deliver)
	r.running.Go(func() {
		read(r.front, func(packet []byte, client netip.AddrPort) {
			if port := r.port(client); port != nil {
				r.forward.offer(packet, port, target)
			}
		})
	})
	return r, nil
}

func (r *Relay) open() (*net.UDPConn, error) {
	socket, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(r.target.Addr(), 0)))
	if err == nil {
		_ = socket.SetReadBuffer(socketBuffer)
	}
	return socket, err
}

// port returns the socket that stands for client, or nil if there can be none.
func (r *Relay) port(client netip.AddrPort) *net.UDPConn {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ports[client] != nil || r.closed {
		return r.ports[client]
	}
	port, err := r.open()
	if err != nil {
		return nil
	}
	r.ports[client] = port
	r.running.Go(func() {
		read(port, func(packet []byte, _ netip.AddrPort) { r.reverse.offer(packet, r.front, client) })
	})
	return port
}

// read passes on datagrams until the socket is closed.
func read(socket *net.UDPConn, handle func([]byte, netip.AddrPort)) {
	buf := make([]byte, 64<<10)
	for {
		n, from, err := socket.ReadFromUDPAddrPort(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			handle(buf[:n], from)
		}
	}
}

// Addr returns the address that clients should dial.
func (r *Relay) Addr() netip.AddrPort {
	addr, _ := r.front.LocalAddr().(*net.UDPAddr)
	return netip.AddrPortFrom(r.target.Addr(), uint16(addr.Port))
}

// Set changes the two links.
func (r *Relay) Set(forward, reverse link.Config) {
	r.forward.set(forward)
	r.reverse.set(reverse)
}

// Rebind forgets every client's port, as a NAT does when it restarts.
func (r *Relay) Rebind() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, port := range r.ports {
		_ = port.Close() // nothing is buffered in a UDP socket
	}
	clear(r.ports)
}

// Counters returns the totals of the two links.
func (r *Relay) Counters() (forward, reverse link.Counters) {
	return r.forward.counters(), r.reverse.counters()
}

// Close stops the relay, dropping what is on its links.
func (r *Relay) Close() error {
	r.mu.Lock()
	r.closed = true
	r.mu.Unlock()
	r.Rebind()
	err := r.front.Close()
	r.forward.stop()
	r.reverse.stop()
	r.running.Wait()
	return err
}
