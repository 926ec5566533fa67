package tcp

// offloadEvidence is how many segments apart two partial checksums may be, and still
// show that checksum offload is at work, and not chance.
const offloadEvidence = 64

// offload decides when to accept a segment whose checksum is partial (Linux's
// CHECKSUM_PARTIAL). A raw socket is not told whether the kernel vouches for a
// segment, and one damaged segment in 65,536 would look partial by chance.
type offload struct {
	proven    bool
	suspicion int // segments until the last partial checksum is forgotten
}

// accepts reports whether to take s, on a connection whose segments carry at most mss.
func (o *offload) accepts(s *Segment, mss int) bool {
	switch {
	case !s.PartialChecksum:
		o.suspicion = max(0, o.suspicion-1)
		return true
	case len(s.Payload) > mss: // merged by the kernel, which has checked the parts
		return true
	case mss == 0 && s.Has(RST): // a refusal, before which there can be no evidence
		return true
	}
	o.proven = o.proven || s.Has(SYN) || o.suspicion > 0
	o.suspicion = offloadEvidence
	return o.proven
}
