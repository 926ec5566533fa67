package tcp

import (
	"crypto/sha256"
	"encoding/binary"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/transport/internal/datagram"
)

// A cookie is an initial sequence number that holds what a SYN offered, under a
// keyed hash (RFC 4987 section 3.6). There is no room for ECN.
const (
	cookieMSS   = 0b0000011 // an index into cookieSizes
	cookieSACK  = 0b0000100
	cookieScale = 0b1111000 // one more than the scale, or zero for none
	cookieOffer = cookieMSS | cookieSACK | cookieScale
	scaleShift  = 3

	// A cookie is good in the epoch in which it was made and in the next.
	cookieEpoch = unit.Time(32 * time.Second)
)

var cookieSizes = [...]uint16{536, 1220, 1400, 1460}

type cookies struct {
	secret      []byte // nil until the first is made
	generatedAt unit.Time
}

// inUse reports whether any cookie may still be good. At other times none can be guessed.
func (k *cookies) inUse(now unit.Time) bool {
	return k.secret != nil && now < k.generatedAt+2*cookieEpoch
}

func (k *cookies) generate(now unit.Time, path datagram.Path, syn *Segment, random func() uint64) isn {
	for len(k.secret) < 16 {
		k.secret = binary.BigEndian.AppendUint64(k.secret, random())
	}
	k.generatedAt = now
	var offer isn
	for offer < cookieMSS && cookieSizes[offer+1] <= syn.MSS {
		offer++
	}
	if syn.SACK {
		offer |= cookieSACK
	}
	if syn.Scales {
		offer |= isn(syn.Scale+1) << scaleShift
	}
	return k.sign(now/cookieEpoch, path, syn.Seq, offer)
}

func (k *cookies) valid(now unit.Time, path datagram.Path, seq uint32, cookie isn) bool {
	epoch, offer := now/cookieEpoch, cookie&cookieOffer
	return cookie == k.sign(epoch, path, seq, offer) || cookie == k.sign(epoch-1, path, seq, offer)
}

func (k *cookies) sign(epoch unit.Time, path datagram.Path, seq uint32, offer isn) isn {
	local, remote := path.Local.As16(), path.Remote.Addr().As16()
	b := append(append(append(make([]byte, 0, 72), k.secret...), local[:]...), remote[:]...)
	b = binary.BigEndian.AppendUint64(b, uint64(epoch))
	b = binary.BigEndian.AppendUint64(b, uint64(seq)<<32|uint64(path.Remote.Port())<<16|uint64(offer))
	sum := sha256.Sum256(b)
	return isn(binary.BigEndian.Uint32(sum[:]))&^cookieOffer | offer
}

// decodeSYN returns the SYN that a cookie stands for. The rest of it is taken from
// s, which is that SYN or the answer to the cookie.
func (*cookies) decodeSYN(seq uint32, cookie isn, s *Segment) *Segment {
	syn := &Segment{
		Seq: seq, Flags: SYN, MSS: cookieSizes[cookie&cookieMSS], SACK: cookie&cookieSACK != 0,
		Stamped: s.Stamped, Stamp: s.Stamp, PartialChecksum: s.PartialChecksum,
	}
	if scale := uint8(cookie & cookieScale >> scaleShift); scale > 0 {
		syn.Scales, syn.Scale = true, scale-1
	}
	return syn
}
