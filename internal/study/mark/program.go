package mark

import (
	"encoding/binary"
	"slices"
	"unsafe"

	"github.com/cilium/ebpf/asm"
	"golang.org/x/sys/unix"

	"github.com/weir/weir/ecn"
)

// orders is what the program is told: an aqm.Signal that expires.
type orders struct {
	Until       uint64 // nanoseconds of CLOCK_MONOTONIC
	Threshold   uint64 // the probability, out of 2^32
	Drop, Count bool
	_           [6]byte
}

// counts is what the program tells, on each CPU.
type counts struct {
	Arrived, Refused uint64 // bytes on the wire: all, and those that it dropped
	Marked, Dropped  uint64 // packets on the wire
}

// From linux/bpf.h.
const (
	// Offsets in struct __sk_buff.
	skbLen      = 0
	skbProtocol = 16
	skbWireLen  = 160 // with the headers of every segment of a batch
	skbSegments = 164
	skbSegment  = 176 // the size of one

	verdictNext = -1 // on to other programs and filters, as if this were not there
	verdictDrop = 2
)

// Registers that survive calls.
const (
	rPacket = asm.R6
	rCounts = asm.R7
	rOrders = asm.R8
	rWeight = asm.R9 // how many packets on the wire this one is
)

// Offsets in the stack frame.
const (
	frameKey    = -4
	frameHeader = -8  // the IP header's first two bytes
	frameBefore = -16 // those as they came
)

// A family says where a version of IP keeps its ECN field (RFC 3168 section 5).
type family struct {
	name      string
	etherType uint16
	version   int32
	shift     int32 // of the field, in the header's second byte
}

var (
	ipv4 = family{"ipv4", unix.ETH_P_IP, 4, 0}
	ipv6 = family{"ipv6", unix.ETH_P_IPV6, 6, 4}
)

const ipv4Checksum = 10 // its offset in the header

// assemble returns the program for a device whose link header has that length.
// It counts every packet and, while its orders last, treats IP as they say.
func assemble(ordersMap, countsMap int, linkHeader int32) asm.Instructions {
	return slices.Concat(
		asm.Instructions{asm.Mov.Reg(rPacket, asm.R1)},
		lookUp(rCounts, countsMap),
		lookUp(rOrders, ordersMap),
		addLength(unsafe.Offsetof(counts{}.Arrived)),
		checkOrders(),
		weigh(),
		loadHeader(linkHeader),
		ipv4.treat(linkHeader),
		ipv6.treat(linkHeader),
		labelled("not-ect", dropByChance()),
		labelled("next", verdict(verdictNext)),
	)
}

// lookUp points a register at the only value of a map.
func lookUp(dst asm.Register, fd int) asm.Instructions {
	return asm.Instructions{
		asm.StoreImm(asm.RFP, frameKey, 0, asm.Word),
		asm.LoadMapPtr(asm.R1, fd),
		asm.Mov.Reg(asm.R2, asm.RFP),
		asm.Add.Imm(asm.R2, frameKey),
		asm.FnMapLookupElem.Call(),
		asm.JEq.Imm(asm.R0, 0, "next"),
		asm.Mov.Reg(dst, asm.R0),
	}
}

func checkOrders() asm.Instructions {
	return asm.Instructions{
		asm.FnKtimeGetNs.Call(),
		loadOrder(unsafe.Offsetof(orders{}.Until), asm.DWord),
		asm.JGE.Reg(asm.R0, asm.R1, "next"),
	}
}

// weigh sets rWeight. A batch from a TUN device or a virtual machine does not
// know its number of segments yet, so that is worked out from their size.
func weigh() asm.Instructions {
	return asm.Instructions{
		asm.Mov.Imm(rWeight, 1),
		asm.LoadMem(asm.R1, rPacket, skbSegment, asm.Word),
		asm.JEq.Imm(asm.R1, 0, "weighed"),
		asm.LoadMem(rWeight, rPacket, skbSegments, asm.Word),
		asm.JNE.Imm(rWeight, 0, "weighed"),
		asm.LoadMem(rWeight, rPacket, skbLen, asm.Word),
		asm.Div.Reg(rWeight, asm.R1),
	}
}

// loadHeader fills the frame, and jumps to the packet's family.
func loadHeader(linkHeader int32) asm.Instructions {
	return slices.Concat(labelled("weighed", headerArguments(linkHeader)), asm.Instructions{
		asm.FnSkbLoadBytes.Call(),
		asm.JNE.Imm(asm.R0, 0, "next"),
		asm.LoadMem(asm.R1, asm.RFP, frameHeader, asm.Half),
		asm.StoreMem(asm.RFP, frameBefore, asm.R1, asm.DWord),
		asm.LoadMem(asm.R1, rPacket, skbProtocol, asm.Word),
		asm.JEq.Imm(asm.R1, networkOrder(ipv4.etherType), ipv4.name),
		asm.JEq.Imm(asm.R1, networkOrder(ipv6.etherType), ipv6.name),
		asm.Ja.Label("next"),
	})
}

// treat gives a packet CE, the second mark, or neither.
func (f family) treat(linkHeader int32) asm.Instructions {
	secondMark := f.name + " second mark"
	return slices.Concat(
		labelled(f.name, asm.Instructions{
			asm.LoadMem(asm.R1, asm.RFP, frameHeader, asm.Byte),
			asm.RSh.Imm(asm.R1, 4),
			asm.JNE.Imm(asm.R1, f.version, "next"),
		}),
		f.jumpIf(ecn.NotECT, "not-ect"),
		f.jumpIf(ecn.CE, "next"),
		drawOr(secondMark),
		f.rewrite(ecn.CE, linkHeader),
		add(unsafe.Offsetof(counts{}.Marked), rWeight),
		verdict(verdictNext),

		labelled(secondMark, f.jumpIf(ecn.ECT1, "next")),
		requireOrder(unsafe.Offsetof(orders{}.Count)),
		asm.Instructions{asm.FnGetPrandomU32.Call(), asm.JSet.Imm(asm.R0, 1, "next")},
		f.rewrite(ecn.ECT1, linkHeader),
		verdict(verdictNext),
	)
}

func (f family) jumpIf(c ecn.Codepoint, label string) asm.Instructions {
	return asm.Instructions{
		asm.LoadMem(asm.R1, asm.RFP, frameHeader+1, asm.Byte),
		asm.And.Imm(asm.R1, int32(ecn.CE)<<f.shift),
		asm.JEq.Imm(asm.R1, int32(c)<<f.shift, label),
	}
}

// rewrite sets the packet's codepoint. The kernel's helper for that cannot set
// ECT(1), and passes over packets that are shared, as with a capture.
func (f family) rewrite(c ecn.Codepoint, linkHeader int32) asm.Instructions {
	store := slices.Concat(asm.Instructions{
		asm.LoadMem(asm.R1, asm.RFP, frameHeader+1, asm.Byte),
		asm.And.Imm(asm.R1, ^(int32(ecn.CE) << f.shift)),
		asm.Or.Imm(asm.R1, int32(c)<<f.shift),
		asm.StoreMem(asm.RFP, frameHeader+1, asm.R1, asm.Byte),
	}, headerArguments(linkHeader), asm.Instructions{
		asm.Mov.Imm(asm.R5, 0),
		asm.FnSkbStoreBytes.Call(),
		asm.JNE.Imm(asm.R0, 0, "next"),
	})
	if f != ipv4 {
		return store
	}
	return append(store,
		asm.Mov.Reg(asm.R1, rPacket),
		asm.Mov.Imm(asm.R2, linkHeader+ipv4Checksum),
		asm.LoadMem(asm.R3, asm.RFP, frameBefore, asm.DWord),
		asm.LoadMem(asm.R4, asm.RFP, frameHeader, asm.Half),
		asm.Mov.Imm(asm.R5, 2),
		asm.FnL3CsumReplace.Call(),
	)
}

func dropByChance() asm.Instructions {
	return slices.Concat(
		requireOrder(unsafe.Offsetof(orders{}.Drop)),
		drawOr("next"),
		add(unsafe.Offsetof(counts{}.Dropped), rWeight),
		addLength(unsafe.Offsetof(counts{}.Refused)),
		verdict(verdictDrop),
	)
}

// drawOr goes on with the ordered probability, and otherwise jumps.
func drawOr(label string) asm.Instructions {
	return asm.Instructions{
		asm.FnGetPrandomU32.Call(),
		asm.Mov.Reg32(asm.R0, asm.R0), // the upper half is not promised to be zero
		loadOrder(unsafe.Offsetof(orders{}.Threshold), asm.DWord),
		asm.JGE.Reg(asm.R0, asm.R1, label),
	}
}

// requireOrder lets the packet go unless a flag is set.
func requireOrder(flag uintptr) asm.Instructions {
	return asm.Instructions{loadOrder(flag, asm.Byte), asm.JEq.Imm(asm.R1, 0, "next")}
}

func loadOrder(field uintptr, size asm.Size) asm.Instruction {
	return asm.LoadMem(asm.R1, rOrders, int16(field), size)
}

// headerArguments are those of a copy between the packet and frameHeader.
func headerArguments(linkHeader int32) asm.Instructions {
	return asm.Instructions{
		asm.Mov.Reg(asm.R1, rPacket),
		asm.Mov.Imm(asm.R2, linkHeader),
		asm.Mov.Reg(asm.R3, asm.RFP),
		asm.Add.Imm(asm.R3, frameHeader),
		asm.Mov.Imm(asm.R4, 2),
	}
}

func addLength(counter uintptr) asm.Instructions {
	return append(asm.Instructions{asm.LoadMem(asm.R1, rPacket, skbWireLen, asm.Word)}, add(counter, asm.R1)...)
}

func add(counter uintptr, amount asm.Register) asm.Instructions {
	return asm.Instructions{asm.AddAtomic.Mem(rCounts, amount, asm.DWord, int16(counter))}
}

func verdict(v int32) asm.Instructions { return asm.Instructions{asm.Mov.Imm(asm.R0, v), asm.Return()} }

func labelled(label string, block asm.Instructions) asm.Instructions {
	block[0] = block[0].WithSymbol(label)
	return block
}

func networkOrder(v uint16) int32 {
	return int32(binary.NativeEndian.Uint16(binary.BigEndian.AppendUint16(nil, v)))
}
