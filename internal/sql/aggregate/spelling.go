package aggregate

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// Spelling is one name by which a function may be called.
type Spelling struct {
	Name, Proper string
	AnyCase      bool
}

// Spellings returns the names and aliases of the functions without combinators, in order.
func Spellings() []Spelling {
	names := slices.AppendSeq(Names(), maps.Keys(aliases))
	slices.Sort(names)
	var all []Spelling
	for _, name := range slices.Compact(names) {
		all = append(all, Spelling{Name: name, Proper: cmp.Or(aliases[name], name), AnyCase: Is(strings.ToUpper(name))})
	}
	return all
}
