package transport

import (
	"crypto/rand"
	"encoding/base32"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"strings"

	"github.com/weir/weir/transport/internal/handshake"
)

const keyPrefix = "weir1-"

var keyEncoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// Key is the secret that both ends of a connection hold. Keys can be compared
// with ==. The zero Key is not usable.
type Key struct {
	secret [32]byte
}

// GenerateKey returns a new random key.
func GenerateKey() Key {
	var k Key
	_, _ = rand.Read(k.secret[:]) // documented never to fail
	return k
}

// ParseKey reads what [Key.Text] wrote, ignoring white space around it. It does not
// accept passwords, because anyone who recorded a handshake could test guesses at a
// password offline.
func ParseKey(text string) (Key, error) {
	body, ok := strings.CutPrefix(strings.ToLower(strings.TrimSpace(text)), keyPrefix)
	if !ok {
		return Key{}, errors.New("not a weir key: make one with `weir keygen`; it starts with " + keyPrefix)
	}
	var k Key
	raw, _ := keyEncoding.DecodeString(body) // the comparison below catches every error
	copy(k.secret[:], raw)
	if k.Text() != keyPrefix+body {
		return Key{}, errors.New("the key is damaged: copy the whole line that `weir keygen` printed, and nothing else")
	}
	return k, nil
}

// Text returns the key as one line, with a checksum that catches a bad copy.
func (k Key) Text() string {
	raw := binary.BigEndian.AppendUint32(k.secret[:], crc32.ChecksumIEEE(k.secret[:]))
	return keyPrefix + keyEncoding.EncodeToString(raw[:35]) // a whole number of letters
}

// String hides the key from logs.
func (Key) String() string { return keyPrefix + "(secret)" }

// GoString hides the key from %#v.
func (k Key) GoString() string { return k.String() }

func (k Key) credentials() (*handshake.Credentials, error) {
	if k == (Key{}) {
		return nil, errors.New("empty key: use one from GenerateKey or ParseKey")
	}
	return handshake.NewCredentials(k.secret)
}

// random returns an unpredictable number.
func random() uint64 {
	var b [8]byte
	_, _ = rand.Read(b[:]) // documented never to fail
	return binary.BigEndian.Uint64(b[:])
}
