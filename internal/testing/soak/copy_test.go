//go:build soak

package soak

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testrig"
	"github.com/weir/weir/transport"
)

// The exit codes of docs/commands.md.
const (
	exitKey     = 3
	exitNetwork = 4
)

// A copyJob is a file or a tree, and the command that is run until it has arrived.
type copyJob struct {
	kind, key string
	from, to  string // directories
	args      []string
	size      unit.Bytes
	want      testrig.Tree
	kills     []time.Duration // how long each of the first runs may live
}

func (s *site) copier(key string) task {
	return func(random *rand.Rand) {
		start := time.Now()
		job, err := s.newCopy(random, key)
		if s.ok(err) && s.ok(s.finishCopy(job)) {
			s.done(start, job.kind, job.size, job.key)
			s.tally.add(job.kind, 1)
			s.tally.add(verified, int64(job.size))
			s.ok(errors.Join(os.RemoveAll(job.from), os.RemoveAll(job.to)))
		}
	}
}

func (s *site) newCopy(random *rand.Rand, key string) (*copyJob, error) {
	name := fmt.Sprintf("%x", random.Uint64())
	job := &copyJob{key: key, from: s.path(local, name), to: s.path(served, name)}
	source, destination, way := job.from, "weir://"+pick(random, s.serverAddresses(transport.DefaultPort)...)+"/"+name, "pushed"
	if random.IntN(2) == 0 {
		job.from, job.to, source, destination, way = job.to, job.from, destination, source, "pulled"
	}
	err := errors.Join(os.Mkdir(job.from, 0o700), os.Mkdir(job.to, 0o700))
	if random.IntN(3) == 0 {
		job.kind, err = "trees "+way, errors.Join(err, job.writeTree(random, "item"))
	} else {
		job.kind, err = "files "+way, errors.Join(err, job.writeFile(random, "item", 8*unit.MB))
	}
	job.args = []string{"cp", "-r", source + "/item", destination + "/", "--key-file", s.path(key), "--cc", pick(random, "auto", "auto", "auto", "cubic")}
	for random.IntN(5) < 2 {
		job.kills = append(job.kills, between(random, 0, 3*time.Second))
	}
	if err == nil {
		job.want, err = contents(job.from)
	}
	return job, err
}

func (job *copyJob) writeFile(random *rand.Rand, name string, most unit.Bytes) error {
	file, err := os.OpenFile(filepath.Join(job.from, name), os.O_CREATE|os.O_WRONLY, pick[os.FileMode](random, 0o644, 0o600, 0o555))
	if err != nil {
		return err
	}
	offset, size := between(random, 0, unit.GB), someSize(random, most)
	job.size += size
	_, err = testrig.Send(file, offset, offset+size)
	return errors.Join(err, file.Close())
}

func (job *copyJob) writeTree(random *rand.Rand, name string) error {
	dirs := []string{name}
	err := os.Mkdir(filepath.Join(job.from, name), 0o755)
	for i := random.IntN(100); i > 0 && err == nil; i-- {
		switch name := filepath.Join(pick(random, dirs...), fmt.Sprint(i)); random.IntN(10) {
		case 0:
			dirs, err = append(dirs, name), os.Mkdir(filepath.Join(job.from, name), 0o750)
		case 1:
			err = os.Symlink(fmt.Sprint(i+1), filepath.Join(job.from, name))
		default:
			err = job.writeFile(random, name, pick(random, 10*unit.KB, 100*unit.KB, 500*unit.KB))
		}
	}
	return err
}

// contents describes what is in a directory, without the directory itself.
func contents(dir string) (testrig.Tree, error) {
	tree, err := testrig.Snapshot(dir)
	delete(tree, ".")
	return tree, err
}

// finishCopy runs the command until it succeeds, and judges the destination after every run.
func (s *site) finishCopy(job *copyJob) error {
	ctx, cancel := context.WithTimeout(s.t.Context(), patience)
	defer cancel()
	for {
		start := time.Now()
		p, err := testrig.Spawn(s.client.Namespace, s.command(ctx, job.args...))
		if err != nil {
			return err
		}
		wasKilled := job.maybeKill(p)
		<-p.Ended
		cause, err := s.judgeCopy(job, p, start, wasKilled)
		if err = errors.Join(ctx.Err(), err); err != nil {
			return fmt.Errorf("%v, started %v ago: %v: %w\n%s%s", p.Args[1:], time.Since(start), p.ProcessState, err, p.Stdout.Tail(), p.Stderr.Tail())
		}
		if cause == "" {
			s.countResumes(p.Stdout.String())
			return nil
		}
		s.tally.add("copies cut by "+string(cause), 1)
		if cause == revoked {
			time.Sleep(time.Second)
		}
	}
}

func (job *copyJob) maybeKill(p *testrig.Process) bool {
	if len(job.kills) == 0 {
		return false
	}
	life := job.kills[0]
	job.kills = job.kills[1:]
	select {
	case <-p.Ended:
		return false
	case <-time.After(life):
		return p.Kill() == nil
	}
}

// judgeCopy returns the harm that explains a run's failure, or none if it succeeded.
func (s *site) judgeCopy(job *copyJob, p *testrig.Process, start time.Time, wasKilled bool) (harm, error) {
	got, err := contents(job.to)
	if err == nil {
		_, err = got.CheckUnfinished(job.want, nil)
	}
	reconnected := strings.Contains(p.Stdout.String(), `"event":"retry"`)
	mayBeRevoked := job.key == fickle && s.harms.since(revoked, start)
	code, complaint := p.ExitCode(), p.Stderr.String()
	switch {
	case err != nil:
		return "", err
	case reconnected && !s.harms.since(blackout, start) && !mayBeRevoked:
		return "", errors.New("it lost its connection, and no fault explains that")
	case code == 0 && !maps.Equal(got, job.want):
		return "", fmt.Errorf("it claims success, with\n%q in place of\n%q", got, job.want)
	case code == 0:
		return "", nil
	case code == -1 && wasKilled:
		return killed, nil
	case mayBeRevoked && (code == exitKey || strings.Contains(complaint, "revoked")):
		return revoked, nil
	// Once it has had a connection, it must ride out any outage by itself.
	case code == exitNetwork && !reconnected && strings.Contains(complaint, transport.ErrNoAnswer.Error()) && s.harms.since(outage, start):
		return outage, nil
	}
	return "", errors.New("no fault explains this")
}

// countResumes reads the events of a run that succeeded.
func (s *site) countResumes(events string) {
	var last struct {
		Bytes   int64
		Traffic int64 `json:"traffic_bytes"`
	}
	lines := strings.Split(strings.TrimSpace(events), "\n")
	s.ok(json.Unmarshal([]byte(lines[len(lines)-1]), &last))
	if last.Traffic < last.Bytes { // these files have no holes
		s.tally.add("files resumed from a part", 1)
	}
	if strings.Contains(events, `"event":"retry"`) {
		s.tally.add("copies that reconnected", 1)
	}
}
