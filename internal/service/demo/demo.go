// Package demo copies a file to a daemon in the same process, through real
// sockets and an emulated path, or has controllers compete for that path.
package demo

import (
	"context"
	"crypto/sha256"
	"errors"
	"io"
	"log/slog"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/link"
	"github.com/weir/weir/internal/link/emulator"
	"github.com/weir/weir/internal/service/client"
	"github.com/weir/weir/internal/service/daemon"
	"github.com/weir/weir/internal/service/filecopy"
	"github.com/weir/weir/internal/service/proto"
	"github.com/weir/weir/metrics"
	"github.com/weir/weir/transport"
)

// Path is the emulated path, the same in both directions.
type Path struct {
	Rate unit.Rate
	RTT  time.Duration
}

// Buffer is the size of the bottleneck's queue: one bandwidth-delay product.
func (p Path) Buffer() unit.Bytes { return p.Rate.In(p.RTT) }

// Demo describes a run.
type Demo struct {
	Path Path
	Size unit.Bytes
	// Transport is the sender's configuration, without keys.
	Transport transport.Config
	Metrics   *metrics.Collector // may be nil
	// Started is called once the data is about to move.
	Started func(*client.Transfer)
}

// Outcome is what happened.
type Outcome struct {
	client.Copied
	SHA256 [sha256.Size]byte // of both the original and the copy
	Link   link.Counters     // in the direction of the data
}

// Run makes a file, copies it, compares the two, and removes them.
func (d Demo) Run(ctx context.Context) (outcome Outcome, err error) {
	dir, err := os.MkdirTemp("", "weir-demo-")
	if err != nil {
		return Outcome{}, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()

	original := filepath.Join(dir, "original")
	if outcome.SHA256, err = generate(original, d.Size); err != nil {
		return Outcome{}, err
	}
	if outcome.Copied, outcome.Link, err = d.copy(ctx, original, dir, "copy"); err != nil {
		return Outcome{}, err
	}
	// A different hash, read back from the disk, takes nothing on weir's word.
	sum, err := hashFile(filepath.Join(dir, "copy"))
	if err == nil && sum != outcome.SHA256 {
		err = proto.Failf(proto.Mismatch, "the copy differs from the original")
	}
	return outcome, err
}

// across calls run with a client whose path leads to a daemon that serves dir.
func (d Demo) across(ctx context.Context, dir string, run func(client.Client, *emulator.Relay) error) error {
	d.Transport.Keys = []transport.Key{transport.GenerateKey()}
	quiet := slog.New(slog.DiscardHandler) // the client reports all that the daemon would
	server, err := daemon.Listen(daemon.Config{
		Address: "127.0.0.1:0", Dir: dir, Logger: quiet,
		Transport: transport.Config{Keys: d.Transport.Keys, NoOffload: d.Transport.NoOffload, Logger: quiet},
	})
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	var serving sync.WaitGroup
	defer serving.Wait()
	defer stop()
	serving.Go(func() { server.Serve(ctx) })

	oneWay := link.Config{Rate: d.Path.Rate, Delay: d.Path.RTT / 2, Buffer: d.Path.Buffer(), MTU: 1500}
	path, err := emulator.Start(netip.MustParseAddrPort(server.Addr().String()), oneWay, oneWay, 1)
	if err != nil {
		return err
	}
	defer func() { _ = path.Close() }()
	return run(client.Client{Address: path.Addr().String(), Transport: d.Transport, Metrics: d.Metrics}, path)
}

// copy sends a file across the path, to a daemon that serves dir.
func (d Demo) copy(ctx context.Context, local, dir, remote string) (copied client.Copied, forward link.Counters, err error) {
	t := new(client.Transfer)
	t.OnStart = func() { d.Started(t) }
	var failure error
	t.OnEvent = func(e filecopy.Event) {
		if e.Outcome == filecopy.Failed {
			failure = e.Failure
		}
	}
	err = d.across(ctx, dir, func(c client.Client, path *emulator.Relay) (err error) {
		copied, err = c.Put(ctx, filecopy.Source{Paths: []string{local}}, remote, t)
		forward, _ = path.Counters()
		return err
	})
	return copied, forward, errors.Join(err, failure)
}

// generate fills a new file with noise, and returns its hash.
func generate(path string, size unit.Bytes) ([sha256.Size]byte, error) {
	f, err := os.Create(path)
	if err != nil {
		return [sha256.Size]byte{}, err
	}
	sum, err := hash(io.TeeReader(io.LimitReader(rand.NewChaCha8([32]byte{}), int64(size)), f))
	return sum, errors.Join(err, f.Close())
}

func hashFile(path string) ([sha256.Size]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return [sha256.Size]byte{}, err
	}
	sum, err := hash(f)
	return sum, errors.Join(err, f.Close())
}

func hash(r io.Reader) ([sha256.Size]byte, error) {
	h := sha256.New()
	_, err := io.Copy(h, r)
	return [sha256.Size]byte(h.Sum(nil)), err
}
