package tunnel

import (
	"context"

	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/internal/service/splice"
)

// Connect is the daemon's end: it answers a request for a target that it allows.
func Connect(ctx context.Context, conn proto.Conn, s *proto.Stream, target Target) (splice.Traffic, error) {
	tcp, err := splice.Dial(ctx, string(target))
	if err != nil {
		return splice.Traffic{}, proto.Failf(proto.Unreachable, "cannot reach %s: %v", target, err)
	}
	if err := s.Accept(proto.Accept{}); err != nil {
		splice.Reset(tcp)
		return splice.Traffic{}, err
	}
	return splice.Join(ctx, conn, tcp)
}
