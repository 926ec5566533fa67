package manual

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// links returns the targets of a page's relative links and images.
func (m markdown) links() []string {
	targets := append(m.find(`\]\(([^)\s]+)\)`), m.find(`<img src="([^"]+)"`)...)
	return slices.DeleteFunc(targets, func(target string) bool { return strings.Contains(target, "://") })
}

var notInAnchors = regexp.MustCompile(`[^\pL\pN _-]`)

// anchors names a page's headings as GitHub does.
func (m markdown) anchors() (anchors []string) {
	earlier := map[string]int{}
	for _, heading := range m.find(`(?m)^#+ (.*)$`) {
		name := strings.ReplaceAll(notInAnchors.ReplaceAllString(strings.ToLower(heading), ""), " ", "-")
		if n := earlier[name]; n > 0 {
			anchors = append(anchors, fmt.Sprintf("%s-%d", name, n))
		} else {
			anchors = append(anchors, name)
		}
		earlier[name]++
	}
	return anchors
}

func TestEveryLinkResolves(t *testing.T) {
	pages := allPages(t)
	for path, page := range pages {
		for _, link := range page.links() {
			file, anchor, hasAnchor := strings.Cut(link, "#")
			target := path
			if file != "" {
				target = filepath.Join(filepath.Dir(path), file)
			}
			if _, err := os.Stat(filepath.Join(repository, target)); err != nil {
				t.Errorf("%s links to %s: %v", path, link, err)
			} else if hasAnchor && !slices.Contains(pages[target].anchors(), anchor) {
				t.Errorf("%s links to %s, but %s has no such heading", path, link, target)
			}
		}
	}
}

func TestTheReadmeLinksToEveryPage(t *testing.T) {
	pages := allPages(t)
	links := pages["README.md"].links()
	for path := range pages {
		if path != "README.md" && !slices.Contains(links, path) {
			t.Errorf("the README does not link to %s", path)
		}
	}
}

func TestEveryGlossaryTermIsUsed(t *testing.T) {
	const glossary = "docs/glossary.md"
	pages := allPages(t)
	terms := pages[glossary].find(`(?m)^\| \*\*(.+?)\*\*`)
	if len(terms) == 0 {
		t.Fatal("found no terms in the glossary")
	}
	delete(pages, glossary)
	var words []string // so that a term may span a line break
	for _, page := range pages {
		words = append(words, strings.Fields(string(page))...)
	}
	text := strings.Join(words, " ")
	for _, term := range terms {
		if !regexp.MustCompile(`(?i)\b` + regexp.QuoteMeta(term) + `s?\b`).MatchString(text) {
			t.Errorf("no page uses the term %q", term)
		}
	}
}
