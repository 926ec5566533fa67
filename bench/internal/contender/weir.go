package contender

import (
	"context"
	"io"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/service/splice"
	"github.com/weir/weir/transport"
)

// weirConfig tunes nothing: weir is measured as it comes.
func weirConfig(s Setup) transport.Config {
	return transport.Config{Keys: []transport.Key{s.Key}}
}

func sendWeir(s Setup) error {
	conns := make([]*transport.Conn, max(s.Connections, 1))
	for i := range conns {
		conn, err := transport.Dial(context.Background(), s.Address.String(), weirConfig(s))
		if err == nil && s.Idle {
			_, err = conn.Write(payload()[:Greeting])
		}
		if err != nil {
			return err
		}
		conns[i] = conn
	}
	failed := make(chan error)
	for _, conn := range conns {
		go func() {
			if s.Idle {
				_, err := conn.Read(make([]byte, 1))
				failed <- err
			} else {
				failed <- s.fill(conn)
			}
		}()
	}
	return <-failed
}

func receiveWeir(s Setup, meter Meter) error {
	listener, err := transport.Listen(s.Address.String(), weirConfig(s))
	if err != nil {
		return err
	}
	meter.Listening()
	if s.Connections == 0 {
		conn, err := listener.Accept()
		if err != nil {
			return err
		}
		return drain(conn, meter)
	}
	// A crowd is read as the daemon reads it, with no buffer for each connection.
	failed := make(chan error)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				failed <- err
				return
			}
			go func() { failed <- drainLightly(conn, meter) }()
		}
	}()
	return <-failed
}

func drainLightly(r io.Reader, meter Meter) error {
	for reader, count := splice.NewReader(r), meter.Counter(); ; {
		data, err := reader.Next()
		if err != nil {
			return err
		}
		count(unit.Bytes(len(data)))
	}
}
