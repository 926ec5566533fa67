package habits

import (
	"bytes"
	"io"
	"sync"

	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/transport"
)

// unlimited is more than any test sends.
const unlimited = 1 << 30

// tap runs a line whose one copy reaches d through a relay, with key. The relay
// passes on no more than limit bytes from the client. It returns the ended
// copy, and the bodies of the Answer frames that the daemon sent.
func (s *site) tap(d daemon, key transport.Key, limit int64, line string) (p *process, answers [][]byte) {
	s.Helper()
	config := transport.Config{Keys: []transport.Key{key}}
	listener, err := transport.Listen("127.0.0.1:0", config)
	must(s.T, err)
	defer listener.Close()
	server, err := transport.Dial(s.Context(), d.address, config)
	must(s.T, err)

	var (
		relay   sync.WaitGroup
		replies bytes.Buffer
	)
	relay.Go(func() {
		client, err := listener.AcceptConn()
		if err != nil {
			return // the copy never connected, which its exit code shows
		}
		// Either end may hang up, and the exit code shows that too.
		relay.Go(func() {
			_, _ = io.CopyN(server, client, limit)
			_ = server.CloseWrite()
		})
		_, _ = io.Copy(io.MultiWriter(&replies, client), server)
		_ = client.Close()
	})
	s.far = "weir://" + listener.Addr().String() + "/"
	s.setenv("WEIR_KEY", key.Text())
	p = s.begin(line)
	p.wait()
	server.Abort("the copy has ended")
	_ = listener.Close()
	relay.Wait()

	for stream := proto.NewStream(&replies); ; {
		frame, err := stream.Next()
		if err != nil {
			return p, answers
		}
		if frame.Kind == proto.KindAnswer {
			answers = append(answers, bytes.Clone(frame.Body))
		}
	}
}
