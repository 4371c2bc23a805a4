// Package columntest makes seeded random vectors for tests.
package columntest

import (
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/mergesink/mergesink/column"
)

// Types returns types that cover every layout of a vector, both alone and nested.
func Types() []*column.Type {
	var types []*column.Type
	for _, name := range []string{
		"UInt64", "Int64", "Float64", "Float32", "String", "FixedString(3)", "Decimal(38, 2)",
		"Nullable(Int64)", "Nullable(Float64)", "Nullable(String)", "Array(String)",
		"Array(Array(Nullable(UInt64)))", "Map(String, Float64)", "Tuple(Int64, String)",
	} {
		types = append(types, Type(name))
	}
	return types
}

// Type parses the name of a type, and panics if it is invalid.
func Type(name string) *column.Type {
	t, err := column.ParseType(name)
	if err != nil {
		panic(err)
	}
	return t
}

// Random returns a vector whose values follow one randomly chosen pattern, such as runs,
// steps, a few distinct values or extremes. Integer types must be 64 bits wide.
func Random(r *rand.Rand, t *column.Type, rows int) *column.Vector {
	v := column.NewVector(t)
	g := generator{r: r, next: pattern(r), style: r.IntN(4)}
	for range rows {
		g.append(v)
	}
	return v
}

// pattern returns a source of numbers that follow one pattern, chosen at random.
func pattern(r *rand.Rand) func() uint64 {
	last, step, limit := r.Uint64()>>r.IntN(64), r.Uint64N(100), uint64(1)<<r.IntN(64)
	pool := []uint64{0, 1, math.MaxUint64, math.MaxInt64, 1 << 63, math.Float64bits(math.Inf(-1)), last}
	patterns := []func() uint64{
		func() uint64 { return last },
		r.Uint64,
		func() uint64 { return r.Uint64N(limit) },
		func() uint64 { return r.Uint64N(20) - 10 },
		func() uint64 { return pool[r.IntN(len(pool))] },
		func() uint64 { last += step * r.Uint64N(3); return last },
		func() uint64 { last += r.Uint64N(40) / 39 * r.Uint64N(limit); return last },
	}
	return patterns[r.IntN(len(patterns))]
}

// generator turns the numbers of a pattern into values of any type.
type generator struct {
	r    *rand.Rand
	next func() uint64
	// style selects one of four ways to turn a number into a string or a float.
	style int
}

func (g *generator) append(v *column.Vector) {
	switch t, word := v.Type, g.next(); {
	case t.Layout() == column.Nested:
		n := int(word % 4)
		if t.Kind == column.Tuple {
			n = 1
		}
		for _, elem := range v.Elems {
			for range n {
				g.append(elem)
			}
		}
		v.AppendNested(n)
	case t.Layout() == column.Bytes && t.Width() > 0:
		v.AppendString(fmt.Sprintf("%020d", word)[20-t.Width():])
	case t.Layout() == column.Bytes:
		v.AppendString([]string{
			fmt.Sprint(word), fmt.Sprint("/a/long/shared/prefix/", word), strings.Repeat("\x00", int(word%18)), fmt.Sprintf("%c", word%300),
		}[g.style])
	case t.Layout() == column.Floating:
		v.AppendFloat([]float64{
			math.Float64frombits(word), float64(int64(word)) / 100, float64(word%500)/100 + 0.07, float64(word) / 3,
		}[g.style])
	default:
		v.AppendWord(word)
	}
	if v.Type.Nullable {
		v.Nulls[v.Len()-1] = g.r.IntN(4) == 0
	}
}
