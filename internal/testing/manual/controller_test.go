package manual

import (
	"encoding/xml"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/weir/weir/internal/testing/testenv"
)

// TestWriteAController follows docs/write-a-controller.md from top to bottom, as a reader would.
func TestWriteAController(t *testing.T) {
	testenv.NeedProgram(t, "go")
	home := t.TempDir()
	page := string(readMarkdown(t, "docs/write-a-controller.md"))
	table := controllerCheckout(t, filepath.Join(home, "weir"))

	// One script runs every block, so that a cd lasts as it does in the reader's shell.
	var script strings.Builder
	for _, block := range fencedBlock.FindAllStringSubmatch(page, -1) {
		language, text := block[1], block[2]
		firstLine, _, _ := strings.Cut(text, "\n")
		name, isFile := strings.CutPrefix(firstLine, "// ")
		switch {
		case language == "sh":
			script.WriteString(text)
		case isFile:
			fmt.Fprintf(&script, "cat > %s <<'END'\n%sEND\n", name, text)
		case strings.HasPrefix(text, "param.Law("):
			edited := strings.Replace(controllerFile(t, table), "param.Law(", text+"param.Law(", 1)
			fmt.Fprintf(&script, "cat > '%s' <<'END'\n%sEND\n", table, edited)
		default:
			t.Fatalf("the test does not know what to do with this block:\n%s", text)
		}
	}
	shell := exec.CommandContext(t.Context(), testenv.NeedProgram(t, "sh"), "-ec", script.String())
	shell.Dir = home
	// With -trimpath, the build cache does not depend on the temporary directory's name.
	shell.Env = append(os.Environ(), "GOPROXY=off", "GOSUMDB=off", "GOWORK=off", "CGO_ENABLED=0", "GOFLAGS=-trimpath")
	output, err := shell.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}

	wantControllerSawtooth(t, controllerFile(t, filepath.Join(home, "aimd", "aimd.svg")))
	_, promise, _ := strings.Cut(page, "It prints `")
	promise, _, _ = strings.Cut(promise, "`")
	if promise == "" || !strings.Contains(string(output), promise+"\n") {
		t.Errorf("the page promises %q, but its commands printed:\n%s", promise, output)
	}
	if !strings.Contains(controllerFile(t, filepath.Join(home, "weir", "gentle.html")), "gentle:beta=0.7") {
		t.Error("the report does not name the new controller")
	}
}

// controllerCheckout makes dir look like a checkout, and returns the path of its table of controllers.
// The page edits only cc, so that is a copy and the rest are links.
func controllerCheckout(t *testing.T, dir string) string {
	t.Helper()
	root, err := filepath.Abs(repository)
	if err != nil {
		t.Fatal(err)
	}
	if err := os.CopyFS(filepath.Join(dir, "cc"), os.DirFS(filepath.Join(root, "cc"))); err != nil {
		t.Fatal(err)
	}
	entries, err := os.ReadDir(root)
	if err != nil {
		t.Fatal(err)
	}
	for _, entry := range entries {
		name := entry.Name()
		// The page writes gentle.html, and must not do so through a link.
		if name == "cc" || name == "gentle.html" || strings.HasPrefix(name, ".") {
			continue
		}
		if err := os.Symlink(filepath.Join(root, name), filepath.Join(dir, name)); err != nil {
			t.Fatal(err)
		}
	}
	return filepath.Join(dir, "cc", "table.go")
}

// wantControllerSawtooth checks that the plot shows what the page says: a window that is halved, again and again, at about 100 kB.
func wantControllerSawtooth(t *testing.T, svg string) {
	t.Helper()
	var plot struct {
		Lines []struct {
			Points string `xml:"points,attr"`
		} `xml:"polyline"`
	}
	if err := xml.Unmarshal([]byte(svg), &plot); err != nil || len(plot.Lines) != 2 {
		t.Fatalf("the plot has %d lines, want 2; error: %v", len(plot.Lines), err)
	}
	teeth, previousKB := 0, 0.0
	for point := range strings.FieldsSeq(plot.Lines[0].Points) {
		var x, y float64
		if _, err := fmt.Sscanf(point, "%f,%f", &x, &y); err != nil {
			t.Fatalf("the point %q: %v", point, err)
		}
		kB := -y / 2
		if previousKB > 90 && previousKB < 110 && kB < 0.6*previousKB {
			teeth++
		}
		previousKB = kB
	}
	if teeth < 3 {
		t.Errorf("the window is halved from about 100 kB %d times, want at least 3", teeth)
	}
}

func controllerFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}
