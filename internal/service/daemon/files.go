package daemon

import (
	"context"

	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/internal/service/filecopy/disk"
	"github.com/weir/weir/internal/service/proto"
)

func (x *exchange) serveFiles(ctx context.Context) error {
	tree, err := x.tree()
	if err != nil {
		return err
	}
	paths, err := x.paths()
	if err != nil {
		return err
	}
	if err := x.stream.Accept(proto.Accept{}); err != nil {
		return err
	}
	var meter filecopy.Meter
	if x.Service == proto.Put {
		dst := filecopy.Destination{CopyOptions: x.CopyOptions, Tree: tree, Path: paths[0], Pool: x.pool, Evict: func() { x.conn.Abort(proto.Evicted) }}
		if !x.grant.Read {
			dst.Blind = "key " + x.grant.Name
		}
		err = filecopy.Receive(ctx, x.stream, dst, &meter)
	} else {
		src := filecopy.Source{CopyOptions: x.CopyOptions, Tree: tree, Paths: paths, Wildcards: true, Pool: x.pool}
		err = filecopy.Send(ctx, x.stream, src, &meter)
	}
	p := meter.Progress()
	x.log = x.log.With("bytes", int64(p.Copied), "files", p.Outcomes[filecopy.Copied],
		"unchanged", p.Outcomes[filecopy.Unchanged], "failed", p.Outcomes[filecopy.Failed])
	return err
}

// tree returns what the key may see.
func (x *exchange) tree() (disk.Tree, error) {
	if x.config.UserPaths {
		return disk.Tree{}, nil
	}
	tree := disk.Beneath(x.config.Dir, x.grant.Subdirectory)
	if _, err := tree.Stat(""); err != nil {
		x.log = x.log.With("cause", err) // the client is not told where the directory is
		return tree, proto.Failf(proto.FileError, "the daemon cannot open its directory: see its log")
	}
	return tree, nil
}

// paths returns those of the request, as the tree takes them.
func (x *exchange) paths() ([]string, error) {
	if len(x.Paths) == 0 || x.Service == proto.Put && len(x.Paths) > 1 {
		return nil, proto.Failf(proto.Invalid, "a %s cannot have %d paths", x.Service, len(x.Paths))
	}
	paths := make([]string, len(x.Paths))
	for i, path := range x.Paths {
		paths[i] = string(path)
		if x.config.UserPaths {
			var err error
			if paths[i], err = userPath(paths[i]); err != nil {
				return nil, err
			}
		}
	}
	return paths, nil
}
