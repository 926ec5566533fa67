package e2e

import (
	"cmp"
	"os"
	"testing"

	"github.com/weir/weir/cc/unit"
	"github.com/weir/weir/internal/testing/testrig"
)

// writeFile writes bytes that can be made again, so no original need be kept.
func writeFile(t *testing.T, path string, size unit.Bytes) {
	t.Helper()
	file, err := os.Create(path)
	must(t, err)
	defer file.Close()
	_, err = testrig.Send(file, 0, size)
	must(t, err)
}

// checkFile requires the file to be, byte for byte, what writeFile writes.
func checkFile(t *testing.T, path string, size unit.Bytes) {
	t.Helper()
	file, err := os.Open(path)
	must(t, err)
	defer file.Close()
	if err := cmp.Or(testrig.Expect(file, 0, size), testrig.ExpectEnd(file)); err != nil {
		t.Fatalf("%s: %v", path, err)
	}
}
