package transport

import (
	"errors"
	"net"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/base/sys/poll"
	"github.com/weir/weir/transport/internal/handshake"
	"github.com/weir/weir/transport/internal/seal"
	"github.com/weir/weir/transport/internal/wire"
)

// A liar has finished a handshake with a real listener. From then on it sends
// what it likes, and listens to nothing. Package engine tries many more lies.
type liar struct {
	socket *net.UDPConn
	to     net.Addr
	key    *seal.Key
	header wire.Header
}

func newLiar(t *testing.T, l *Listener, key Key) (*liar, *Conn) {
	p := &liar{socket: udpSocket(t), to: l.Addr(), header: wire.Header{ID: wire.ConnID(random())}}
	h := must(handshake.New(poll.Now(), handshake.Config{ID: p.header.ID, Credentials: must(key.credentials())(t)}))(t)
	defer h.Close()
	buf, began := make([]byte, 2*wire.BasePacket), time.Now()
	for confirmed := false; !confirmed; {
		if time.Since(began) > patience {
			t.Fatal("the handshake did not end")
		}
		for packet := h.Transmit(poll.Now(), buf); packet != nil; packet = h.Transmit(poll.Now(), buf) {
			must(p.socket.WriteTo(packet, p.to))(t)
		}
		must(0, p.socket.SetReadDeadline(time.Now().Add(100*time.Millisecond)))(t)
		n, err := p.socket.Read(buf)
		kind, _, _ := wire.Peek(buf[:n])
		confirmed = err == nil && kind == wire.KindControl
		h.Receive(poll.Now(), buf[:n], true)
	}
	p.key = h.Session().Seal
	server := must(l.AcceptConn())(t)
	t.Cleanup(func() { server.Abort("the test is over") })
	return p, server
}

func (p *liar) send(t *testing.T, h wire.Header, payload []byte) {
	h.ID, h.Number = p.header.ID, p.header.Number
	p.header.Number++
	packet := make([]byte, wire.DataHeaderSize)
	must(p.socket.WriteTo(p.key.Seal(packet[:h.Put(packet)], payload, h.Number), p.to))(t)
}

func (p *liar) ack(t *testing.T, a wire.Ack) {
	p.send(t, wire.Header{Control: true}, a.Append(nil, wire.BasePacket))
}

func heap() unit.Bytes {
	var m runtime.MemStats
	runtime.GC()
	runtime.GC() // which empties the pools
	runtime.ReadMemStats(&m)
	return unit.Bytes(m.HeapAlloc)
}

func TestALieEndsOnlyItsOwnConnection(t *testing.T) {
	config := newConfig()
	l := listen(t, "127.0.0.1:0", config)
	client, server := connect(t, l, l.Addr().String(), config)
	for name, lie := range map[string]func(*liar){
		"packets never sent":  func(p *liar) { p.ack(t, wire.Ack{Ranges: []wire.Range{{Hi: 1 << 59}}}) },
		"an absurd time":      func(p *liar) { p.ack(t, wire.Ack{Ranges: []wire.Range{{Hi: 1}}, Hold: 1 << 62}) },
		"an absurd length":    func(p *liar) { p.send(t, wire.Header{Control: true}, []byte{1, 0xff, 0xff, 0xff, 0x7f}) },
		"data without credit": func(p *liar) { p.send(t, wire.Header{Offset: 1 << 55}, []byte{1}) },
	} {
		p, victim := newLiar(t, l, config.Keys[0])
		lie(p)
		must(0, victim.SetDeadline(time.Now().Add(patience)))(t)
		if _, err := victim.Read(make([]byte, 1)); !errors.Is(err, ErrProtocol) {
			t.Errorf("%s: %v", name, err)
		}
	}
	exchange(t, client, server, 100*unit.KB)
}

// Each asks for a boundless window, touches every chunk of it behind a gap, and
// takes nothing of what it is sent. Not parallel, since it weighs the heap.
func TestACrowdOfLiarsStaysWithinTheBudget(t *testing.T) {
	const liars, budget, chunk = 32, 8 * unit.MiB, 64 * unit.KiB
	config := newConfig()
	config.MemoryBudget = budget
	l := listen(t, "127.0.0.1:0", config)
	filler, before := noise(unit.MiB), heap()
	for range liars {
		p, victim := newLiar(t, l, config.Keys[0])
		go func() {
			for err := error(nil); err == nil; {
				_, err = victim.Write(filler)
			}
		}()
		for offset := unit.Bytes(1); offset < victim.Stats().ReceiveWindow; offset += chunk {
			heard := victim.Stats().PacketsReceived
			p.send(t, wire.Header{Want: 255, Offset: int64(offset)}, []byte{1})
			eventually(t, "the byte arrives", func() bool { return victim.Stats().PacketsReceived > heard })
		}
	}
	// Gaps add an eighth, and each connection has a chunk to spare and its own state.
	const most = (budget+liars*2*wire.InitialCredit)*9/8 + liars*2*chunk
	if used := heap() - before; used < budget || used > most {
		t.Errorf("%v in use, which should be from %v to %v", used, budget, most)
	}
	client, server := connect(t, l, l.Addr().String(), config)
	exchange(t, client, server, unit.MB)
}

func TestConnectionsThatWillNotCloseDoNotPileUp(t *testing.T) {
	t.Parallel()
	config := newConfig()
	l := listen(t, "127.0.0.1:0", config)
	_, first := newLiar(t, l, config.Keys[0])
	first.endpoint.orphans.Add(maxOrphans - 1) // in place of as many liars
	victims := []*Conn{first}
	for len(victims) < 3 {
		if _, victim := newLiar(t, l, config.Keys[0]); victim.endpoint == first.endpoint {
			victims = append(victims, victim)
		}
	}
	var closing sync.WaitGroup
	for _, victim := range victims {
		closing.Go(func() { _ = victim.Close() })
	}
	closing.Wait()
	if left := first.endpoint.orphans.Load(); left != maxOrphans {
		t.Errorf("%d connections were left behind", left)
	}
}
