package manual

import (
	"os"
	"path/filepath"
	"regexp"
	"testing"
)

// repository is the root of the checkout, from this package's directory.
const repository = "../../.."

var fencedBlock = regexp.MustCompile("(?ms)^ *```(\\w*)[^\n]*\n(.*?)^ *```$")

// A markdown is the text of a page.
type markdown string

// readMarkdown takes a path from the root of the checkout.
func readMarkdown(t *testing.T, path string) markdown {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(repository, path))
	if err != nil {
		t.Fatal(err)
	}
	return markdown(text)
}

// allPages returns the README and every page in docs, by their paths from the root.
func allPages(t *testing.T) map[string]markdown {
	t.Helper()
	entries, err := os.ReadDir(filepath.Join(repository, "docs"))
	if err != nil {
		t.Fatal(err)
	}
	pages := map[string]markdown{"README.md": readMarkdown(t, "README.md")}
	for _, entry := range entries {
		if path := filepath.Join("docs", entry.Name()); filepath.Ext(path) == ".md" {
			pages[path] = readMarkdown(t, path)
		}
	}
	return pages
}

// blocks returns the contents of the fenced blocks that are in a language.
func (m markdown) blocks(language string) (blocks []string) {
	for _, match := range fencedBlock.FindAllStringSubmatch(string(m), -1) {
		if match[1] == language {
			blocks = append(blocks, match[2])
		}
	}
	return blocks
}

// find returns the first group of each match outside fenced blocks.
func (m markdown) find(pattern string) (found []string) {
	prose := fencedBlock.ReplaceAllString(string(m), "")
	for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(prose, -1) {
		found = append(found, match[1])
	}
	return found
}
