//go:build compat

package release

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testrig"
)

// At slowRate the file would take 20 s, far longer than any pause of the test.
const (
	resumedSize = 40 * unit.MB
	keptSize    = 2 * unit.MB
	slowRate    = "2MB/s"
)

// Over all the pairs, each version's partial file meets each version as its receiver.
func TestEitherVersionResumesFromEithersPartialFile(t *testing.T) {
	var data bytes.Buffer
	_, err := testrig.Send(&data, 0, resumedSize)
	must(t, err)
	for _, release := range releases {
		pairs := release.pairs(t)
		for _, begun := range pairs {
			for _, resumed := range pairs {
				for _, d := range bothDirections {
					t.Run(fmt.Sprintf("%v/then/%v/%s", begun, resumed, d), func(t *testing.T) {
						t.Parallel()
						between := newDirs(t)
						between.write(t, "tree/file", data.Bytes())
						newRoute(t, begun, byDaemon, d, between).interruptCopy()
						got := newRoute(t, resumed, byDaemon, d, between).copyTree()
						between.requireCopy(t) // so the partial file has gone, too
						if got.Traffic > resumedSize-keptSize/2 {
							t.Errorf("carried %v of %v, though %v was there", got.Traffic, resumedSize, keptSize)
						}
					})
				}
			}
		}
	}
}

// interruptCopy leaves a partial file that holds at least keptSize.
func (r *route) interruptCopy() {
	r.t.Helper()
	p := r.cp(nil, "-r", "--limit", slowRate, r.source+"tree", r.target)
	p.await("a partial file has data", r.partialHasData)
	must(r.t, p.Signal(os.Interrupt))
	p.exits(130)
}

func (d dirs) partialHasData() bool {
	partials, _ := filepath.Glob(d.to + "/tree/.weir-*.part") // the pattern is well formed
	if len(partials) == 0 {
		return false
	}
	file, err := os.Open(partials[0])
	if err != nil {
		return false
	}
	defer file.Close()
	return testrig.Expect(file, 0, keptSize) == nil
}
