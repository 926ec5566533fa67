package filecopy

import (
	"errors"
	"io"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/proto"
)

func TestCopiesWaitTheirTurnAndGiveUpWithTheirClients(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		pool := NewPool(1) // which has room for two
		first, err := pool.wait(t.Context(), scripted(""), manyFiles)
		must(t, err)
		_, err = pool.wait(t.Context(), scripted(""), manyFiles)
		must(t, err)

		queue := func() (client net.Conn, outcome chan error) {
			near, far := net.Pipe()
			outcome = make(chan error, 1)
			go func() {
				_, err := pool.wait(t.Context(), proto.NewStream(far), manyFiles)
				outcome <- errors.Join(err, far.Close())
			}()
			s := proto.NewStream(near)
			go func() { _, _ = s.Next() }()
			time.Sleep(time.Hour)
			if !s.Queued() || len(outcome) > 0 {
				t.Fatal("a third copy was not told to wait")
			}
			return near, outcome
		}
		leaver, gaveUp := queue()
		_, admitted := queue()
		must(t, leaver.Close())
		if err := <-gaveUp; !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("the wait for a client that left ended with %v", err)
		}
		first.Close()
		must(t, <-admitted)
	})
}

func TestListsBorrowNoMoreThanThePoolHas(t *testing.T) {
	pool := NewPool(256 * unit.MiB)
	first, second := pool.NewAccount(), pool.NewAccount()
	must(t, first.Charge(60*unit.MiB))
	if err := second.Charge(8 * unit.MiB); !errors.Is(err, errNoMemory) {
		t.Errorf("got %v", err)
	}
	first.Close()
	must(t, pool.NewAccount().Charge(64*unit.MiB))
}
