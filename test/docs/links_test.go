package docs

import (
	"fmt"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

var (
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	codeSpan    = regexp.MustCompile("`[^`\n]*`")
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors returns the names that GitHub gives to a page's headings.
func (p page) anchors() map[string]bool {
	anchors := map[string]bool{}
	for _, m := range heading.FindAllStringSubmatch(p.prose(), -1) {
		first := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(link.ReplaceAllString(m[1], "")), ""), " ", "-")
		name := first
		for i := 1; anchors[name]; i++ {
			name = fmt.Sprint(first, "-", i)
		}
		anchors[name] = true
	}
	return anchors
}

func TestLinksResolve(t *testing.T) {
	all, anchors := pages(t), map[string]map[string]bool{}
	for _, p := range all {
		anchors[p.path] = p.anchors()
	}
	for _, p := range all {
		for _, m := range link.FindAllStringSubmatch(codeSpan.ReplaceAllString(p.prose(), ""), -1) {
			if problem := follow(p.path, m[1], anchors); problem != "" {
				t.Errorf("%s: the link to %s %s", p.path, m[1], problem)
			}
		}
	}
}

// follow returns what is wrong with a link, if it is relative.
func follow(from, target string, anchors map[string]map[string]bool) string {
	if strings.Contains(target, "://") {
		return ""
	}
	file, anchor, hasAnchor := strings.Cut(target, "#")
	if file != "" {
		from = path.Join(path.Dir(from), file)
	}
	if _, err := os.Stat(path.Join(root, from)); err != nil {
		return "names no file"
	} else if hasAnchor && !anchors[from][anchor] {
		return "names no heading"
	}
	return ""
}

func TestTheREADMEListsEveryPage(t *testing.T) {
	all := pages(t)
	_, table, _ := strings.Cut(all[0].text, "\n## Manual\n")
	for _, p := range all[1:] {
		if !strings.Contains(table, "]("+p.path+")") {
			t.Errorf("the README's table lacks %s", p.path)
		}
	}
}
