// Package handshake runs TLS 1.3 between two holders of one key, over packets
// that may be lost, repeated or reordered.
//
// Messages go in flights, as in DTLS: the client repeats its flight on a timer,
// and the server repeats its own only in reply. So a server needs no timer, and
// cannot be made to send much to an address that did not ask.
package handshake

import (
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/seal"
	"github.com/weir/weir/transport/internal/wire"
)

const (
	firstRetry = 200 * time.Millisecond
	lastRetry  = time.Second
	// replyGap keeps a server from answering each packet of one repeated flight.
	replyGap = firstRetry / 2
	// amplification is the limit of RFC 9000 section 8.1.
	amplification = 3
	// defaultRTT is from RFC 9002 section 6.2.2, for a peer that echoes no time.
	defaultRTT = 333 * time.Millisecond
)

// Session is the outcome of a handshake.
type Session struct {
	Seal, Open *seal.Key
	Peer       wire.Params
	RTT        time.Duration
}

// Config describes one end of a handshake.
type Config struct {
	Role        Role
	ID          wire.ConnID
	Credentials *Credentials
	Params      wire.Params
	// FirstNumber must be random. A replayed packet can start a second server
	// handshake under the same key, which must not reuse a nonce.
	FirstNumber uint64
}

// Handshake is one end of a handshake. It must be closed.
type Handshake struct {
	config     Config
	seal, open *seal.Key
	tls        exchange
	err        error
	origin     unit.Time // of the times that the peer sees

	number uint64
	seen   replayWindow

	// The flight is sent from level and offset on, while sending is set.
	sending       bool
	level, offset int
	sentAt        unit.Time
	retry         time.Duration
	allowance     int // bytes that a server may still send

	echo, echoArrived unit.Time
}

// New starts a handshake. A server does no TLS work until a packet is authentic.
func New(now unit.Time, config Config) (*Handshake, error) {
	h := &Handshake{config: config, origin: now - 1, number: config.FirstNumber >> 1, retry: firstRetry}
	var err error
	if h.seal, err = config.Credentials.helloKey(config.Role, config.ID); err != nil {
		return nil, err
	}
	if h.open, err = config.Credentials.helloKey(config.Role.peer(), config.ID); err != nil {
		return nil, err
	}
	if config.Role == Client {
		h.startTLS()
		h.beginFlight()
	}
	return h, h.err
}

func (h *Handshake) startTLS() {
	h.err = h.tls.start(h.config.Credentials.newTLS(h.config.Role), h.config.Params)
}

// Err returns why the handshake failed, if it did.
func (h *Handshake) Err() error { return h.err }

// Session returns nil until the peer has proved that it holds the key.
func (h *Handshake) Session() *Session {
	if !h.tls.done || h.err != nil {
		return nil
	}
	if h.tls.session.RTT == 0 {
		h.tls.session.RTT = defaultRTT
	}
	return &h.tls.session
}

// Close ends the goroutine that crypto/tls keeps for an unfinished handshake.
func (h *Handshake) Close() {
	if h.tls.conn != nil {
		_ = h.tls.conn.Close() // it only repeats the handshake's own error
	}
}

// Receive takes a packet, which it overwrites, and reports whether it was
// authentic and new. onPath says that it came from where replies go.
func (h *Handshake) Receive(arrived unit.Time, packet []byte, onPath bool) bool {
	hello, ok := wire.ParseHello(packet)
	if !ok || h.err != nil || hello.Version != wire.Version || h.seen.has(hello.Number) {
		return false
	}
	header, sealed := packet[:wire.HelloHeaderSize], packet[wire.HelloHeaderSize:]
	payload, ok := h.open.Open(sealed[:0], header, sealed, hello.Number)
	if !ok {
		return false
	}
	h.seen.add(hello.Number)
	if onPath {
		h.allowance += amplification * len(packet)
	}
	if h.tls.conn == nil {
		h.startTLS()
	}
	written := h.tls.written
	for len(payload) > 0 && h.err == nil {
		var f wire.Frame
		f, payload, h.err = wire.NextFrame(payload)
		if h.err == nil {
			h.err = h.handle(arrived, f)
		}
	}
	h.respond(arrived, h.tls.written > written)
	return true
}

func (h *Handshake) handle(arrived unit.Time, f wire.Frame) error {
	switch f.Type {
	case wire.FrameCrypto:
		c, err := wire.ParseCrypto(f.Body)
		if err != nil {
			return err
		}
		return h.tls.receive(c)
	case wire.FrameTiming:
		t, err := wire.ParseTiming(f.Body)
		h.echo, h.echoArrived = t.Sent, arrived
		if rtt := arrived.Sub(h.origin+t.Echo) - t.Hold; t.Echo > 0 && rtt >= 0 {
			h.tls.session.RTT = max(rtt, time.Microsecond)
		}
		return err
	}
	return nil
}

// respond decides whether a packet calls for a flight.
func (h *Handshake) respond(now unit.Time, progress bool) {
	switch {
	case h.config.Role == Client && progress:
		if h.tls.done {
			h.tls.out[0] = nil // the server has answered it
			h.retry = min(2*h.tls.session.RTT+wire.MaxAckDelay, lastRetry)
		}
		h.beginFlight()
	case h.config.Role == Server && !h.tls.done && (progress || now.Sub(h.sentAt) >= replyGap):
		h.beginFlight()
	}
}

func (h *Handshake) beginFlight() { h.sending, h.level, h.offset = h.tls.written > 0, 0, 0 }

// Deadline returns when a client should call Transmit again. It goes on
// repeating its last flight until the caller hears from the server and closes it.
func (h *Handshake) Deadline() unit.Time {
	if h.config.Role == Server {
		return unit.Never
	}
	return h.sentAt.Add(h.retry)
}

// Transmit writes the next packet into buf and returns it, or nil.
func (h *Handshake) Transmit(now unit.Time, buf []byte) []byte {
	if !h.sending && now >= h.Deadline() {
		h.retry = min(h.retry+h.retry/2, lastRetry)
		h.beginFlight()
	}
	if !h.sending || h.err != nil || h.config.Role == Server && h.allowance < wire.BasePacket {
		return nil
	}
	const limit = wire.BasePacket - wire.TagSize
	hello := wire.Hello{ID: h.config.ID, Version: wire.Version, Key: h.config.Credentials.ID, Number: h.number}
	timing := wire.Timing{Sent: now - h.origin, Echo: h.echo}
	if h.echo > 0 {
		timing.Hold = max(0, now.Sub(h.echoArrived))
	}
	b := h.appendFlight(timing.Append(hello.Append(buf[:0])), limit)
	if h.config.Role == Client {
		b = wire.AppendPadding(b, limit)
	}
	b = h.seal.Seal(b[:wire.HelloHeaderSize], b[wire.HelloHeaderSize:], h.number)
	h.number++
	h.allowance -= len(b)
	h.sentAt = now
	return b
}

// appendFlight appends as much of the rest of the flight as fits below limit.
func (h *Handshake) appendFlight(b []byte, limit int) []byte {
	for ; h.level < len(levels); h.level, h.offset = h.level+1, 0 {
		rest := h.tls.out[h.level][h.offset:]
		n := max(0, min(len(rest), limit-len(b)-wire.MaxCryptoOverhead))
		if n > 0 {
			b = wire.Crypto{Level: uint64(h.level), Offset: uint64(h.offset), Data: rest[:n]}.Append(b)
			h.offset += n
		}
		if n < len(rest) {
			return b
		}
	}
	h.sending = false
	return b
}

// replayWindow remembers the last 64 packet numbers (RFC 4303 section 3.4.3).
type replayWindow struct {
	largest uint64
	mask    uint64 // bit i is for largest-i; zero while nothing was seen
}

func (w *replayWindow) has(n uint64) bool {
	return w.mask != 0 && n <= w.largest && (w.largest-n >= 64 || w.mask>>(w.largest-n)&1 != 0)
}

func (w *replayWindow) add(n uint64) {
	if n > w.largest {
		w.mask <<= n - w.largest
		w.largest = n
	}
	w.mask |= 1 << (w.largest - n)
}
