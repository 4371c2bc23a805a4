package aggregate

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/internal/base/slicex"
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
	return slicex.Map(slices.Compact(names), func(name string) Spelling {
		return Spelling{Name: name, Proper: cmp.Or(aliases[name], name), AnyCase: Is(strings.ToUpper(name))}
	})
}
