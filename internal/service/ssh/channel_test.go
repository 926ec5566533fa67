package ssh

import (
	"bytes"
	"errors"
	"io"
	"testing"
)

var errBroken = errors.New("broken")

func broken(error) error { return errBroken }

func channelPair() (a, b *channel) {
	aIn, bOut := io.Pipe()
	bIn, aOut := io.Pipe()
	return newChannel(aIn, aOut, broken), newChannel(bIn, bOut, broken)
}

func TestAChannelTellsAnEndFromADeath(t *testing.T) {
	a, b := channelPair()
	sent := bytes.Repeat([]byte("weir!"), maxChunk/4) // more than one chunk
	go func() {
		_ = a.send(chunkIdle, nil)
		_, _ = a.Write(sent)
		_ = a.CloseWrite()
	}()
	if got, err := io.ReadAll(b); err != nil || !bytes.Equal(got, sent) {
		t.Errorf("got %d bytes of %d, %v", len(got), len(sent), err)
	}
	go func() {
		_, _ = b.Write([]byte("reply"))
		b.Abort("")
	}()
	if got, err := io.ReadAll(a); string(got) != "reply" || !errors.Is(err, errBroken) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestAbortFailsAWriteThatWaits(t *testing.T) {
	a, b := channelPair()
	defer b.Abort("")
	go func() {
		_, _ = b.Read(make([]byte, 1))
		a.Abort("")
	}()
	if _, err := a.Write(make([]byte, 1<<20)); err == nil {
		t.Error("the write succeeded")
	}
}

func FuzzChannel(f *testing.F) {
	f.Add([]byte("\x01\x00\x00\x00\x01\x00\x00\x00\x02\x00\x00\x01x\x03\x00\x00\x00"))
	f.Add([]byte("text"))
	f.Fuzz(func(t *testing.T, input []byte) {
		c := newChannel(bytes.NewReader(input), nil, broken)
		got, _ := io.ReadAll(c)
		<-c.ended
		if len(got) > len(input) {
			t.Fatalf("got %d bytes from %d", len(got), len(input))
		}
	})
}
