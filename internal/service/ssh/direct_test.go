package ssh

import (
	"errors"
	"testing"

	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

func TestOnlyAnOutageCountsAsALoss(t *testing.T) {
	for reason, want := range map[string]bool{
		sessionEnded:      true,
		"no request came": false,
	} {
		if got := errors.Is(directConn{}.asLoss(&transport.AbortError{Reason: reason}), proto.ErrClosed); got != want {
			t.Errorf("%s: got %v", reason, got)
		}
	}
}
