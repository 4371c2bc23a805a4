// Package skip defines and builds skip indexes. An index holds a summary for every few
// granules, from which a scan can tell that none of their rows match. Package prune
// tests the summaries against a query. The package also has the filter of row files, [BlockedBloom].
package skip

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// Kind is an index's TYPE.
type Kind uint8

// These are the kinds. Each comment says what a summary holds.
const (
	MinMax Kind = iota // MinMax has two rows: the least and the greatest value of each expression.
	Set                // Set has the distinct rows.
	Values             // Values has a [Bloom] of each expression's values, or of its arrays' items.
	Ngrams             // Ngrams has a Bloom of each expression's runs of N bytes.
	Tokens             // Tokens has a Bloom of each expression's words.
)

// Index is the checked definition of a skip index. It is immutable.
type Index struct {
	Name        string
	Kind        Kind
	Exprs       []*expr.Node // Exprs read the table's stored columns.
	Granularity int          // Granularity is the number of granules that one summary covers.

	params []float64
	key    string
}

// parameter describes an argument of an index's TYPE: its range, and whether it must
// be a whole number.
type parameter struct {
	name      string
	low, high float64
	whole     bool
}

var (
	filterBytes  = parameter{"bytes", 1, maxSummaryBytes, true}
	filterHashes = parameter{"hashes", 1, maxHashes, true}
	filterSeed   = parameter{"seed", 0, math.MaxUint32, true}

	kinds = map[string]struct {
		kind   Kind
		params []parameter
	}{
		"minmax":       {MinMax, nil},
		"set":          {Set, []parameter{{"max_rows", 0, math.MaxInt32, true}}},
		"bloom_filter": {Values, []parameter{{"false_positive_rate", 0, 1, false}}},
		"ngrambf_v1":   {Ngrams, []parameter{{"n", 1, 64, true}, filterBytes, filterHashes, filterSeed}},
		"tokenbf_v1":   {Tokens, []parameter{filterBytes, filterHashes, filterSeed}},
	}
)

// defaultFalsePositives is ClickHouse's default rate for a bloom_filter index.
const defaultFalsePositives = 0.025

// New checks an index of the given TYPE.
func New(name string, exprs []*expr.Node, typeName string, params []float64, granularity int) (*Index, error) {
	k, ok := kinds[strings.ToLower(typeName)]
	if !ok {
		return nil, fault.New(fault.BadArguments, "unknown index type %q: use one of %s",
			typeName, strings.Join(slices.Sorted(maps.Keys(kinds)), ", "))
	}
	if k.kind == Values && len(params) == 0 {
		params = []float64{defaultFalsePositives}
	}
	if err := checkParams(typeName, k.params, params); err != nil {
		return nil, err
	}
	x := &Index{Name: name, Kind: k.kind, Exprs: exprs, Granularity: granularity, params: params}
	x.key = fmt.Sprintf("%s%v %d", strings.ToLower(typeName), params, granularity)
	for _, n := range exprs {
		if err := x.checkType(typeName, n.Type); err != nil {
			return nil, err
		}
		x.key += fmt.Sprintf(", %s %s", n.Key(), n.Type)
	}
	return x, nil
}

func checkParams(typeName string, want []parameter, given []float64) error {
	names := slicex.Map(want, func(p parameter) string { return p.name })
	if len(given) != len(want) {
		return fault.New(fault.ArgumentCount, "write %s(%s)", typeName, strings.Join(names, ", "))
	}
	for i, p := range want {
		if v := given[i]; !(v >= p.low && v <= p.high) || p.whole && v != math.Trunc(v) {
			return fault.New(fault.BadArguments, "the %s of %s must be from %.0f to %.0f, not %v", p.name, typeName, p.low, p.high, v)
		}
	}
	return nil
}

func (x *Index) checkType(typeName string, t *column.Type) error {
	item := t
	if x.Kind >= Values && t.Kind == column.Array {
		item = t.Elems[0]
	}
	switch {
	case t.Kind == column.AggregateFunction:
		return fault.New(fault.IllegalColumn, "an aggregate state cannot be indexed: index a plain column")
	case x.Kind == Values && item.Layout() == column.Nested:
		return fault.New(fault.IllegalColumn, "bloom_filter takes single values or arrays of them, not %s: for a Map, index mapKeys or mapValues of it", t)
	case x.Kind >= Ngrams && item.Kind != column.String && item.Kind != column.FixedString:
		return fault.New(fault.IllegalColumn, "%s takes strings or arrays of them, not %s: use bloom_filter", typeName, t)
	default:
		return nil
	}
}

// Key identifies the summaries of x in a part. Equal keys mean equal summaries.
func (x *Index) Key() string { return x.key }

// NewSummary returns an empty block of a summary's columns.
func (x *Index) NewSummary() *column.Block {
	b := &column.Block{}
	for _, n := range x.Exprs {
		t := n.Type
		if x.Kind >= Values {
			t = column.Of(column.String)
		}
		b.Columns = append(b.Columns, column.NewVector(t))
	}
	return b
}
