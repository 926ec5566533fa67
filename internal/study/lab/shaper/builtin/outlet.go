package builtin

import "github.com/weir/weir/ecn"

// outlet turns packets back into frames. It joins only neighbours that are
// unharmed and marked alike, since the kernel checks no checksum in a batch, and
// gives it one ECN field.
type outlet struct {
	write   func(frame []byte) bool
	refused int64 // packets that the kernel did not take

	frame   []byte // being built
	packets int
	offload offload
	ecn     ecn.Codepoint
	serial  uint64 // of the last
	lone    bool   // they came singly, with finished checksums
}

func newOutlet(write func([]byte) bool) *outlet {
	return &outlet{write: write, frame: make([]byte, frameHeader, maxFrame)}
}

// add copies a packet, to be written by the next flush at the latest.
func (o *outlet) add(p packet) {
	if o.packets > 0 && p.ecn == o.ecn && p.damagedBy == nil && (p.serial == o.serial+1 || o.coalesces(p)) {
		o.join(p)
		return
	}
	o.flush()
	p.ip.setECN(p.ecn)
	o.frame = append(o.frame[:frameHeader], p.ip...)
	offload{}.put(o.frame)
	if p.damagedBy != nil {
		p.damagedBy.Damage(o.frame[frameHeader:])
		o.write(o.frame) // which may rightly fail
		return
	}
	o.packets, o.offload, o.ecn, o.serial, o.lone = 1, p.offload, p.ecn, p.serial, !p.offload.partial()
}

func (o *outlet) join(p packet) {
	o.frame = append(o.frame, p.ip[o.offload.headers:]...)
	if !o.offload.isUDP() {
		flags := int(o.offload.start) + tcpFlags
		o.frame[frameHeader+flags] |= p.ip[flags] & tcpLastOnly
	}
	o.packets++
	o.serial = p.serial
}

func (o *outlet) flush() {
	if o.packets > 1 {
		o.offload.put(o.frame)
		o.offload.resize(o.frame[frameHeader:])
	}
	if o.packets > 0 && !o.write(o.frame) {
		o.refused += int64(o.packets)
	}
	o.packets = 0
}
