package prune

import (
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/skip"
	"github.com/mergesink/mergesink/internal/testkit/columntest"
	"github.com/mergesink/mergesink/internal/value/text"
)

var indexParams = map[string][]float64{
	"minmax": nil, "set": {3}, "bloom_filter": {0.001}, "ngrambf_v1": {2, 256, 2, 7}, "tokenbf_v1": {256, 2, 7},
}

// summarised returns a test of whether a condition may match rows, or nil if the index cannot tell.
func summarised(where *expr.Node, kind string, keys ...*expr.Node) func(rows *column.Block) bool {
	index, err := skip.New("i", keys, kind, indexParams[kind], 1)
	if err != nil {
		return nil
	}
	filter := New(where)
	filter.Indexes = []*skip.Index{index}
	test, builder := filter.Summaries("i"), index.NewBuilder()
	if test == nil {
		return nil
	}
	return func(rows *column.Block) bool {
		builder.Add(rows)
		summary := builder.Take()
		return summary == nil || test(summary)
	}
}

func TestGranulesThatAreSkipped(t *testing.T) {
	const skip, keep, silent = "skip", "keep", "silent"
	for _, c := range [][5]string{
		// Each case gives the index, the type of x, its values, the condition, and the outcome.
		{"minmax", "UInt8", "3;9", "x > 9", skip},
		{"set", "UInt8", "3;9", "x % 3 != 0", skip},
		{"set", "UInt8", "3;6;9;12", "x = 1", keep},
		{"set", "String", "ab;cd", "NOT length(x) = 2", skip},
		{"bloom_filter", "UInt64", "3;9", "x IN (4, 5) OR x = 6", skip},
		{"bloom_filter", "UInt64", "3;9", "x != 3", silent},
		{"bloom_filter", "Float64", "-0", "x = 0", keep},
		{"bloom_filter", "Array(String)", "['a','b'];[]", "has(x, 'c')", skip},
		{"bloom_filter", "Array(String)", "['a','b'];[]", "hasAll(x, ['a', 'c'])", skip},
		{"bloom_filter", "Array(String)", "['a','b'];[]", "hasAny(x, ['a', 'c'])", keep},
		{"ngrambf_v1", "String", "all is well", "x LIKE '%is%ill%'", skip},
		{"ngrambf_v1", "String", "all is well", "x LIKE '%z%'", silent},
		{"tokenbf_v1", "String", "all is well", "hasToken(x, 'wel')", skip},
		{"tokenbf_v1", "String", "all is well", "x LIKE '%l is w%'", keep},
		{"tokenbf_v1", "String", "all is well", "startsWith(x, 'none is')", skip},
	} {
		field, got := column.Field{Name: "x", Type: columntest.Type(c[1])}, silent
		if test := summarised(mustBind(t, c[3], field), c[0], expr.Input(0, field)); test != nil {
			v := vector(t, field.Type, strings.Split(c[2], ";")...)
			got = map[bool]string{true: keep, false: skip}[test(&column.Block{Rows: v.Len(), Columns: []*column.Vector{v}})]
		}
		if got != c[4] {
			t.Errorf("%q: got %s", c, got)
		}
	}
}

func TestAMapIsIndexedByItsKeysOrValues(t *testing.T) {
	field := column.Field{Name: "m", Type: columntest.Type("Map(String, String)")}
	rows := &column.Block{Rows: 1, Columns: []*column.Vector{vector(t, field.Type, "{'k':'v'}")}}
	for _, c := range []struct {
		index, condition string
		kept             bool
	}{
		{"mapKeys(m)", "mapContains(m, 'k')", true}, {"mapKeys(m)", "mapContains(m, 'v')", false},
		{"mapKeys(m)", "m['x'] = 'v'", false}, {"mapKeys(m)", "m['x'] = ''", true},
		{"mapValues(m)", "m['k'] = 'v'", true}, {"mapValues(m)", "m['k'] = 'x'", false}, {"mapValues(m)", "m['x'] = ''", true},
	} {
		test := summarised(mustBind(t, c.condition, field), "bloom_filter", mustBind(t, c.index, field))
		if kept := test == nil || test(rows); kept != c.kept {
			t.Errorf("%+v", c)
		}
	}
}

func TestNoIndexSkipsAMatchingRow(t *testing.T) {
	const phrases = `'ab';'ab cd';'b c';'cd';'%b cd';'ab c%';'% cd %';'_b cd';'%ab\\_cd%';'ab\0';'é';'%é_';''`
	of := append([]domain{
		{"String", "ab cd;ab;xab cd ef;ab_cd;cd ab;ab\x00;é é;", stringTerms, phrases},
		{"FixedString(5)", "ab cd;ab;cd;b c", stringTerms, phrases},
		{"Array(Nullable(String))", "[];['ab'];['ab cd','cd'];[NULL]", "$", "'ab';'cd';NULL;['ab', 'cd'];['b c'];[];[NULL]"},
		{"Array(Float32)", "[];[-0];[0.1,1];[nan]", "$", "0;0.1;1;nan;[0, 1];[0.1];toFloat32(0.1)"},
	}, domains...)
	skipped := map[string]int{}
	for seed := range uint64(12000) {
		r := rand.New(rand.NewPCG(seed, 2))
		pair := [2]domain{of[r.IntN(1+r.IntN(len(of)))], of[r.IntN(len(of))]}
		condition := randomCondition(r, pair, r.IntN(2))
		if r.IntN(3) == 0 {
			condition = pick(r, "hasToken;endsWith;has;hasAny;hasAll;like") + "(x, " + pick(r, pair[0].constants) + ")"
		}
		fields, all := everyPair(t, pair)
		where, whereErr := bind(condition, fields...)
		key, keyErr := bind(strings.ReplaceAll(pick(r, pair[0].terms), "$", "x"), fields...)
		if whereErr != nil || keyErr != nil || expr.Condition(where) != nil {
			continue // The types do not go together.
		}
		keys := []*expr.Node{key, expr.Input(1, fields[1])}[:1+r.IntN(2)]
		for kind := range indexParams {
			test, rows := summarised(where, kind, keys...), column.NewBlock(fields)
			for first := 0; test != nil && first < all.Rows; first += 3 {
				rows.Select(all, []uint32{uint32(first), uint32((first + int(seed%7)) % all.Rows)})
				if test(rows) {
					continue
				}
				skipped[kind]++
				if result, err := expr.NewProgram(where).Run(rows); err == nil && len(expr.TrueRows(nil, result.Columns[0])) > 0 {
					t.Fatalf("seed %d: %s of %s on %s skips x = %s, %s, but one matches %s", seed, kind, key.Key(), pair[0].typeName,
						text.AppendQuoted(nil, rows.Columns[0], 0), text.AppendQuoted(nil, rows.Columns[0], 1), condition)
				}
			}
		}
	}
	for kind := range indexParams {
		if skipped[kind] < 500 {
			t.Errorf("%s skipped only %d granules, which proves little", kind, skipped[kind])
		}
	}
}
