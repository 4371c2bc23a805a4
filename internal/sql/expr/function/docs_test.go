package function

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

// In docs/functions.md, the first paragraph under each heading lists the names of functions.
var (
	listPattern = regexp.MustCompile("(?m)^## .*\n\n(`.*\n)+")
	namePattern = regexp.MustCompile("`(\\w+)(?:{([\\w,]*)})?`")
)

func TestThePageListsTheCatalogue(t *testing.T) {
	page, err := os.ReadFile("../../../../docs/functions.md")
	if err != nil {
		t.Fatal(err)
	}
	var listed []string
	for _, match := range namePattern.FindAllStringSubmatch(strings.Join(listPattern.FindAllString(string(page), -1), ""), -1) {
		for suffix := range strings.SplitSeq(match[2], ",") {
			listed = append(listed, match[1]+suffix)
		}
	}
	names := Names()
	for _, name := range names {
		if !slices.Contains(listed, name) {
			t.Errorf("docs/functions.md lacks %s", name)
		}
	}
	for _, name := range listed {
		if !slices.Contains(names, name) {
			t.Errorf("docs/functions.md lists %s, which is not a function", name)
		}
	}
}
