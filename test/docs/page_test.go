package docs

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const root = "../.."

// page is a Markdown file. Its path starts from the repository's root.
type page struct {
	path, text string
	blocks     []block
}

// block is fenced text, with the comment on the line before it.
type block struct {
	place            string
	marker, argument string
	language, option string
	body             string
}

var fenced = regexp.MustCompile("(?ms)^(?: *<!-- (\\w+)(?:: ([^\n]*))? -->\n)? *```(\\w*) ?(\\S*)\n(.*?)^ *```$")

func readPage(t *testing.T, path string) page {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(root, path))
	check(t, err)
	p := page{path: path, text: string(text)}
	for _, at := range fenced.FindAllStringIndex(p.text, -1) {
		m := fenced.FindStringSubmatch(p.text[at[0]:at[1]])
		place := fmt.Sprint(path, ":", 1+strings.Count(p.text[:at[0]], "\n"))
		p.blocks = append(p.blocks, block{place, m[1], m[2], m[3], m[4], m[5]})
	}
	return p
}

// pages returns the README first.
func pages(t *testing.T) []page {
	t.Helper()
	files, err := filepath.Glob(root + "/docs/*.md")
	check(t, err)
	all := []page{readPage(t, "README.md"), readPage(t, "CONTRIBUTING.md")}
	for _, file := range files {
		all = append(all, readPage(t, "docs/"+filepath.Base(file)))
	}
	return all
}

// blocksIn returns all the blocks in a language, but for the unchecked.
func blocksIn(t *testing.T, language string) (blocks []block) {
	t.Helper()
	for _, p := range pages(t) {
		for _, b := range p.blocks {
			if b.language == language && b.marker != "unchecked" {
				blocks = append(blocks, b)
			}
		}
	}
	if len(blocks) == 0 {
		t.Fatalf("the manual has no block in %s", language)
	}
	return blocks
}

func (p page) prose() string { return fenced.ReplaceAllString(p.text, "") }

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
