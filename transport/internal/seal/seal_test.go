package seal

import (
	"crypto/tls"
	"encoding/hex"
	"testing"

	"github.com/weir/weir/transport/internal/wire"
)

// The key-update vector of RFC 9001 appendix A.5.
func TestExpand(t *testing.T) {
	secret, _ := hex.DecodeString("9ac312a7f877468ebe69422748ad00a15443f18203a07d6060f688f30f21632b")
	got, err := AES128.Expand(secret, "quic ku", nil, 32)
	if hex.EncodeToString(got) != "1223504755036d556342ee9361d253421a826c9ecdf3c7148684b36b714881f9" || err != nil {
		t.Errorf("got %x, %v", got, err)
	}
}

func TestEverySuiteFollowsKeyUpdates(t *testing.T) {
	for _, id := range []uint16{tls.TLS_AES_128_GCM_SHA256, tls.TLS_AES_256_GCM_SHA384, tls.TLS_CHACHA20_POLY1305_SHA256} {
		suite, err := SuiteOf(id)
		if err != nil {
			t.Fatal(err)
		}
		key, err := suite.NewKey(make([]byte, 32))
		if err != nil {
			t.Fatal(err)
		}
		sealer, opener := NewSealer(key, 10), NewOpener(key)
		send := func(number uint64) (arrives func() bool) {
			h, packet := wire.Header{Number: number, KeyPhase: sealer.Phase}, sealer.Seal([]byte("h"), []byte("text"), number)
			return func() bool {
				text, ok := opener.Open(nil, packet[:1], packet[1:], &h)
				return ok && string(text) == "text"
			}
		}
		old := send(9)
		if sealer.Update(10) {
			t.Error("it updated before any acknowledgement")
		}
		sealer.OnAck(0)
		if sealer.Update(9) || !sealer.Update(10) || !send(10)() || !old() {
			t.Error("the update, or a packet that it overtook, failed")
		}
		opener.Retire(0, 5)
		opener.Retire(5, 10)
		if old() || !send(11)() {
			t.Error("the old key is still in use, or the new one is not")
		}
		if sealer.Update(maxSealed) || !sealer.Spent(maxSealed) {
			t.Error("an unconfirmed key was replaced, or may be used past its limit")
		}
	}
}
