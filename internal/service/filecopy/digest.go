package filecopy

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"hash"
	"strings"

	"github.com/zeebo/xxh3"

	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

const (
	maxDigest = sha256.Size
	// A partial file is compared in at most maxBlocks blocks, which bounds an answer.
	maxBlocks = 64
	minBlock  = 1 << 20
)

// A digester hashes pages of zeros by their place alone. So a hole costs nothing,
// and equal files have equal digests however their file systems store them.
type digester struct {
	content, gaps hash.Hash
	offset, run   int64 // run counts the zeros just before offset
}

func newDigester(newHash func() hash.Hash) *digester {
	return &digester{content: newHash(), gaps: newHash()}
}

// newXXH3 is the hash for content on its way. The transport keeps attackers
// out, so this has only to catch faults, at a small part of the cost of SHA-256.
func newXXH3() hash.Hash { return xxh3.New128() }

// A judge digests what both ends already have, to decide what need not be sent.
// Whoever wrote those files may have made them collide, which with XXH3 takes no
// search. So it uses SHA-256, unless the peer is too old.
type judge struct {
	scanner
	stream *proto.Stream
}

func (j judge) newHash() hash.Hash {
	if j.stream.PeerHas(j.ctx, proto.SHA256) {
		return sha256.New()
	}
	return newXXH3()
}

func (d *digester) reset() {
	d.content.Reset()
	d.gaps.Reset()
	d.offset, d.run = 0, 0
}

func (d *digester) data(p []byte) error {
	start := 0
	for i := 0; i < len(p); i += page {
		if end := min(i+page, len(p)); bytes.Equal(p[i:end], zeros[:end-i]) {
			d.dense(p[start:i])
			_ = d.hole(int64(end - i))
			start = end
		}
	}
	d.dense(p[start:])
	return nil
}

func (d *digester) hole(size int64) error {
	d.offset += size
	d.run += size
	return nil
}

func (d *digester) dense(p []byte) {
	if len(p) > 0 {
		d.endRun()
		_, _ = d.content.Write(p) // never fails
		d.offset += int64(len(p))
	}
}

func (d *digester) endRun() {
	if d.run > 0 {
		var gap [16]byte
		binary.BigEndian.PutUint64(gap[:], uint64(d.offset-d.run))
		binary.BigEndian.PutUint64(gap[8:], uint64(d.run))
		_, _ = d.gaps.Write(gap[:])
		d.run = 0
	}
}

func (d *digester) sum() string {
	d.endRun()
	_, _ = d.gaps.Write(d.content.Sum(nil))
	return string(d.gaps.Sum(nil))
}

func (s scanner) digest(newHash func() hash.Hash, f disk.File, from, to int64) (string, error) {
	d := newDigester(newHash)
	err := s.scan(f, from, to, d)
	return d.sum(), err
}

// whole returns the digest of a file of the given size.
func (j judge) whole(f disk.File, size int64) (string, error) { return j.digest(j.newHash, f, 0, size) }

func blockSize(kept int64) int64 { return max(minBlock, wholePages((kept+maxBlocks-1)/maxBlocks)) }

// blocks returns the digests of the blocks of a file's first kept bytes.
func (j judge) blocks(f disk.File, kept int64) (string, error) {
	var sums strings.Builder
	for from, step := int64(0), blockSize(kept); from < kept; from += step {
		sum, err := j.digest(j.newHash, f, from, min(kept, from+step))
		if err != nil {
			return "", err
		}
		sums.WriteString(sum)
	}
	return sums.String(), nil
}

// common returns how much of the partial file that a describes starts this one too.
func (j judge) common(f disk.File, size int64, a answer) (int64, error) {
	var from int64
	for step, sums := blockSize(a.kept), a.blocks; from < a.kept; {
		to := min(a.kept, from+step)
		if to > size || to%page != 0 && to != size {
			break
		}
		sum, err := j.digest(j.newHash, f, from, to)
		if err != nil || !strings.HasPrefix(sums, sum) {
			return from, err
		}
		from, sums = to, sums[len(sum):]
	}
	return from, nil
}
