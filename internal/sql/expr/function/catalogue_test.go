package function

import (
	"strings"
	"testing"
)

func TestEntriesAreWellFormed(t *testing.T) {
	seen := map[string]bool{}
	for _, entry := range entries() {
		for _, name := range entry.names() {
			if seen[strings.ToLower(name)] {
				t.Errorf("two functions are named %s", name)
			}
			seen[strings.ToLower(name)] = true
		}
		for word := range strings.FieldsSeq(entry.Takes) {
			if _, ok := classes[strings.TrimPrefix(strings.TrimRight(word, "?*"), "const:")]; !ok {
				t.Errorf("%s takes the unknown class %s", entry.Name, word)
			}
		}
	}
}
