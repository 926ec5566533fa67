package habits

import (
	"bytes"
	"testing"

	"github.com/zeebo/xxh3"
)

// collision returns two contents that differ at the start, and whose prefixes
// of a block or more have the same XXH3.
//
// For each 64-bit word, XXH3 adds up the word itself and the product of the
// halves of word^secret. If the low half equals the secret's, the product is
// zero whatever the high half is. So two such words that are added to the same
// sum, 64 bytes apart, can trade their high halves.
func collision(t *testing.T) (a, b []byte) {
	a, b = bigData(), bigData()
	const firstSecret, secondSecret = "\xb8\xfe\x6c\x39", "\x7c\x01\x81\x2c"
	copy(a, firstSecret+"this")
	copy(a[64:], secondSecret+"that")
	copy(b, firstSecret+"that")
	copy(b[64:], secondSecret+"this")
	if bytes.Equal(a, b) || xxh3.Hash128(a) != xxh3.Hash128(b) || xxh3.Hash128(a[:block]) != xxh3.Hash128(b[:block]) {
		t.Fatal("the contents do not collide")
	}
	return a, b
}

func TestChecksumSeesThroughACollision(t *testing.T) {
	each(t, everyWay, func(s *site) {
		older, newer := collision(s.T)
		s.write("src", newer)
		s.write("dst", older)
		s.run("touch -r src dst; copy --checksum src dst")
		s.sh("cmp src dst")
		again := s.run("touch src; copy --checksum --json src dst")
		if again.summary().Unchanged != 1 {
			s.Error("the same content was copied again")
		}
	})
}

func TestResumingSeesThroughACollision(t *testing.T) {
	each(t, bySSH, func(s *site) {
		older, newer := collision(s.T)
		s.write("big", older)
		s.interrupt("mkdir dst; copy big dst")
		s.write("big", newer)
		s.run("copy big dst")
		s.sh("cmp big dst/big")
	})
}

func TestWhatIsLeftOut(t *testing.T) {
	tell(t, []story{{
		name:  "not an edit within the second of a whole-second time",
		given: "put src new; put dst old; touch -d @1600000000.5 src; touch -d @1600000000 dst",
		run:   "copy src dst",
		then:  "holds dst new",
	}, {
		name:  "a file with the same whole-second time",
		given: "put src new; put dst old; touch -d @1600000000 src dst",
		run:   "copy src dst",
		then:  "holds dst old",
	}, {
		name:  "what two stars match at any depth, the top included",
		given: "for dir in src src/a src/a/b; do put $dir/.env secret; put $dir/f new; done",
		run:   "copy -r --exclude='**/.env' src/ dst",
		then:  "lists dst 'a f'; lists dst/a 'b f'; lists dst/a/b f",
	}})
}
