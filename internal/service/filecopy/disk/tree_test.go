package disk

import (
	"errors"
	"math/rand/v2"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"
)

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// Random paths through a maze of links must lead where os.Root says, or be refused as it refuses them.
func TestATreeConfinesPathsAsARootDoes(t *testing.T) {
	outer := t.TempDir()
	dir := outer + "/served"
	must(t, os.MkdirAll(dir+"/a/b", 0o700), os.WriteFile(dir+"/a/f", nil, 0o600), os.WriteFile(outer+"/f", nil, 0o600))
	for name, target := range map[string]string{"up": "..", "abs": outer, "deep": "a/b", "loop": "loop", "a/up": "..", "a/b/f": "../f", "a/out": "../../f", "a/gone": "x"} {
		must(t, os.Symlink(target, dir+"/"+name))
	}
	root, err := os.OpenRoot(dir)
	must(t, err)
	defer root.Close()

	names := strings.Fields("a a a b f up abs deep loop out gone served . .. ..")
	random, found, refused := rand.New(rand.NewPCG(1, 2)), 0, 0
	for range 5000 {
		parts := make([]string, 1+random.IntN(5))
		for i := range parts {
			parts[i] = names[random.IntN(len(names))]
		}
		path := strings.Join(parts, "/")
		got, err := Beneath(outer, "served").Stat(path)
		want, wantErr := root.Stat(path)
		if (err == nil) != (wantErr == nil) || err == nil && got.Ino != want.Sys().(*syscall.Stat_t).Ino {
			t.Fatalf("%s: got inode %d, %v; os.Root gives %v, %v", path, got.Ino, err, want, wantErr)
		}
		if err == nil {
			found++
		} else if errors.Is(err, ErrOutside) {
			refused++
		}
	}
	if found < 100 || refused < 100 {
		t.Errorf("only %d paths were found, and %d refused", found, refused)
	}
}

func TestGranularityExcusesOnlyWhatItLoses(t *testing.T) {
	at := func(ms int64) time.Time { return time.UnixMilli(1_000_000_000_000 + ms) }
	for _, c := range []struct {
		Granularity
		want, have int64
		stores     bool
	}{
		{Granularity{Step: 1}, 500, 0, false},
		{Granularity{Step: time.Second}, 500, 0, true},
		{Granularity{Step: time.Second}, 1500, 0, false},
		{Granularity{Step: time.Second}, 500, 1000, false},
		{Granularity{Step: time.Second, RoundsUp: true}, 500, 1000, true},
		{Granularity{Step: CoarsestStep}, 1500, 0, true},
		{Granularity{Step: CoarsestStep}, 1500, 1000, false},
	} {
		if got := c.Stores(at(c.want), at(c.have)); got != c.stores {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestALinkThatLeadsNowhereExistsForWildcards(t *testing.T) {
	dir := t.TempDir()
	must(t, os.Symlink("gone", dir+"/link"))
	for name, exists := range map[string]bool{"link": true, "link/": false, "gone": false} {
		if isDir, err := Beneath(dir, "").IsDir(name); isDir || (err == nil) != exists {
			t.Errorf("%s: got %v, %v", name, isDir, err)
		}
	}
}
