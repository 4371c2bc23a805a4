package expr

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr/function"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// Condition returns an error unless the values of n can be read as true or false.
func Condition(n *Node) error {
	if function.IsCondition(n.Type) {
		return nil
	}
	return fault.New(fault.IllegalType, "a filter must be a condition, not %s: compare it with something, as in x != ''", n.Type)
}

// TrueRows overwrites dst with the rows in which a condition is neither zero nor NULL.
func TrueRows(dst []uint32, v *column.Vector) []uint32 {
	count := 0
	dst = slicex.Resize(dst, v.Len())
	mask := function.TruthMask(v.Type)
	// Every row is written and only true ones are kept, so no branch depends on the data.
	if !v.Type.Nullable {
		for row, word := range v.Words {
			dst[count] = uint32(row)
			count += int(kernel.Bit(word&mask != 0))
		}
		return dst[:count]
	}
	for row, word := range v.Words {
		dst[count] = uint32(row)
		count += int(kernel.Bit(word&mask != 0) &^ kernel.Bit(v.Nulls[row]))
	}
	return dst[:count]
}
