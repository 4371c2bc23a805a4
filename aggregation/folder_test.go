package aggregation

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/testkit/columntest"
	"github.com/mergesink/mergesink/internal/value/order"
	"github.com/mergesink/mergesink/internal/value/text"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newRule returns the rule of a table whose key is its first column, and whose sign is its last.
// Its columns are written as "name Type; name Type".
func newRule(engine Engine, columns string, listed ...int) Rule {
	r := Rule{Engine: engine, Keys: []int{0}}
	for c := range strings.SplitSeq(columns, "; ") {
		name, typ, _ := strings.Cut(c, " ")
		r.Columns = append(r.Columns, column.Field{Name: name, Type: columntest.Type(typ)})
	}
	r.Summed, r.Sign = Summable(r.Columns, r.Keys, listed), len(r.Columns)-1
	r.Version = slices.IndexFunc(r.Columns, func(f column.Field) bool { return f.Name == "version" })
	r.Deleted = slices.IndexFunc(r.Columns, func(f column.Field) bool { return f.Name == "deleted" })
	if engine == Aggregating {
		r.Summed = slices.DeleteFunc(r.Summed, func(i int) bool { return r.Columns[i].Type.Function == "" })
	}
	return r
}

// parse reads rows written as "1|a 2|b".
func parse(t *testing.T, fields []column.Field, rows string) *column.Block {
	t.Helper()
	b := column.NewBlock(fields)
	for _, row := range strings.Fields(rows) {
		for i, value := range strings.Split(row, "|") {
			if value == "NULL" {
				b.Columns[i].AppendDefault()
			} else {
				must(t, text.Parse(b.Columns[i], []byte(value)))
			}
		}
		b.Rows++
	}
	return b
}

func show(b *column.Block) string {
	var rows []string
	for row := range b.Rows {
		var values []string
		for _, v := range b.Columns {
			switch {
			case v.IsNull(row):
				values = append(values, "NULL")
			case v.Type.Kind == column.AggregateFunction:
				values = append(values, fmt.Sprintf("%x", v.Bytes(row)))
			default:
				values = append(values, string(text.Append(nil, v, row)))
			}
		}
		rows = append(rows, strings.Join(values, "|"))
	}
	return strings.Join(rows, " ")
}

func newFolder(t testing.TB, r Rule, mode Mode) *Folder {
	t.Helper()
	f, err := NewFolder(r, mode)
	must(t, err)
	return f
}

// fold sorts b by its first column and folds it, a few keys a call, into a block of its own.
func fold(t *testing.T, r Rule, mode Mode, b *column.Block) *column.Block {
	t.Helper()
	var sorter order.Sorter
	sorted := sorter.Sort([]order.Key{{Column: b.Columns[0]}}, b.Rows)
	f, all := newFolder(t, r, mode), column.NewBlock(r.Columns)
	for runs := sorter.Runs(); len(runs) > 1; runs = runs[min(3, len(runs)-1):] {
		window := slices.Clone(runs[:min(4, len(runs))])
		for i := range window {
			window[i] -= runs[0]
		}
		out, sources, err := f.Fold(b, sorted[runs[0]:][:window[len(window)-1]], window)
		must(t, err)
		for row := range max(out.Rows, len(sources)) {
			if column.Compare(out.Columns[0], row, b.Columns[0], int(sources[row])) != 0 {
				t.Fatalf("row %d did not come from row %d", row, sources[row])
			}
		}
		all.AppendRange(out, 0, out.Rows)
	}
	return all
}

// The expected rows are those that ClickHouse 26.7 stores.
func TestFoldsAsClickHouse(t *testing.T) {
	for _, c := range []struct {
		engine              Engine
		columns, rows, want string
	}{
		{Plain, "k UInt8; v UInt8", "2|1 1|0 2|1", "1|0 2|1 2|1"},
		{Summing, "k UInt8; s String", "1|a 1|b", "1|a"},
		{
			Summing, "k UInt8; v Int64; n Nullable(Int64)",
			"1|0|NULL 2|0|0 3|1|NULL 4|1|1 5|0|1 6|1|NULL 3|-1|NULL 4|-1|-1 5|0|NULL 6|1|3", "2|0|0 4|0|0 5|0|1 6|2|3",
		},
		{
			Summing, "k UInt8; f Float32; d Decimal(5, 2); w Decimal(30, 2); s String",
			"1|16777216|999.99|1|a 1|1|999.99|1|b 1|1|1|1|b 2|-0|0|0|a 3|nan|0|0|a 5|0|1|0|a",
			"1|16777216|2000.98|3|a 3|nan|0|0|a 5|0|1|0|a",
		},
		{Summing, "k UInt8; v UInt64", "1|18446744073709551615 1|1 2|18446744073709551615 2|3", "2|2"},
		{Summing, "k UInt8; v Int64; m SimpleAggregateFunction(max, Int64)", "1|0|0 2|1|5 2|1|3", "1|0|0 2|2|5"},
		{
			Summing, "k UInt8; s SimpleAggregateFunction(sumMap, Tuple(Array(UInt8), Array(UInt64)))",
			"1|([2,1,1,3],[1,1,1,0])", "1|([1,2],[2,1])",
		},
		{
			Summing, "k UInt8; xMap.i Array(UInt32); xMap.n Array(Int64); xMap.z Array(Float32)",
			"1|[3,1,1,2]|[1,1,1,0]|[0,0,0,0] 2|[]|[]|[] 4|[1]|[1]|[0] 4|[1]|[-1]|[0]", "1|[1,3]|[2,1]|[0,0] 2|[]|[]|[] 4|[]|[]|[]",
		},
		{
			Summing, "k UInt8; xMap.i Array(String); xMap.jID Array(UInt8); xMap.n Array(Int64)",
			"1|['b','a']|[1,1]|[1,1] 1|['b','a']|[1,2]|[1,1]", "1|['a','a','b']|[1,2,1]|[1,1,2]",
		},
		{
			Summing, "k UInt8; xMap.i Array(UInt8); xMap.n Array(UInt8); yMap Map(String, UInt64)",
			"1|[1]|[200]|{'a':1} 1|[1]|[200]|{'a':1}", "1|[1]|[144]|{'a':1}",
		},
		{
			Collapsing, "k UInt8; v UInt8; s Int8",
			"1|1|-1 1|2|1 2|1|1 2|2|-1 3|1|1 3|2|1 3|3|-1 4|1|-1 4|2|-1 4|3|1", "1|1|-1 1|2|1 3|2|1 4|1|-1",
		},
		{
			VersionedCollapsing, "k UInt8; v UInt8; s Int8",
			"1|1|1 1|2|1 1|3|-1 2|1|-1 2|2|1 3|1|-1 3|2|-1 4|1|1 4|2|1", "1|1|1 3|1|-1 3|2|-1 4|1|1 4|2|1",
		},
		{Aggregating, "k UInt8; x UInt8; s SimpleAggregateFunction(sum, UInt64)", "1|1|0 1|2|0 2|5|1 2|6|1", "1|1|0 2|5|2"},
		{Replacing, "k UInt8; x UInt8", "1|2 2|1 1|1", "1|1 2|1"},
		{Replacing, "k UInt8; x UInt8; version Int8; deleted UInt8", "1|1|1|0 1|2|-1|0 2|1|1|0 2|2|1|1", "1|1|1|0 2|2|1|1"},
		{Replacing, "k UInt8; x UInt8; version Float64", "1|1|-1 1|2|-2 2|1|nan 2|2|5 3|1|5 3|2|nan", "1|1|-1 2|1|nan 3|2|nan"},
	} {
		r := newRule(c.engine, c.columns)
		if got := show(fold(t, r, Optimize, parse(t, r.Columns, c.rows))); got != c.want {
			t.Errorf("%s:\n got %s\nwant %s", c.columns, got, c.want)
		}
	}
}

func TestMergesKeepZeroRowsThatHoldAFirstValue(t *testing.T) {
	bucketed := newRule(Summing, "k UInt8; v Int64; w Int64")
	bucketed.Bucketed = true
	for _, c := range []struct {
		rule Rule
		want string
	}{
		{newRule(Summing, "k UInt8; v Int64; w Int64"), ""},
		{newRule(Summing, "k UInt8; v Int64; w Int64", 1), "1|0|5"},
		{bucketed, "1|0|0"},
	} {
		merged := fold(t, c.rule, Merge, parse(t, c.rule.Columns, "1|1|5 1|-1|-5"))
		if got, visible := show(merged), newFolder(t, c.rule, Final).Visible(nil, merged); got != c.want || len(visible) > 0 {
			t.Errorf("got %q, of which %v is visible; want %q", got, visible, c.want)
		}
	}
}

func TestUnbalancedKeysAreReported(t *testing.T) {
	r := newRule(Collapsing, "k UInt8; s Int8")
	f, b := newFolder(t, r, Merge), parse(t, r.Columns, "1|1 1|1 2|1 2|1 2|-1 3|-1 3|-1 4|0")
	_, _, err := f.Fold(b, appendAll(nil, 7), []uint32{0, 2, 5, 7})
	if must(t, err); !slices.Equal(f.Unbalanced(), []uint32{0, 5}) {
		t.Errorf("got %v", f.Unbalanced())
	}
	if _, _, err := f.Fold(b, []uint32{7}, []uint32{0, 1}); err == nil || err.Error() != "a sign must be 1 or -1, not 0" {
		t.Errorf("got %v", err)
	}
}

func TestBadRulesAreRefused(t *testing.T) {
	strung := newRule(Summing, "k UInt8; s String")
	strung.Summed = []int{1}
	for want, r := range map[string]Rule{
		`the column "s" of type String cannot be summed: list only numbers`: strung,
		`the sign column "s" must be Int8, not UInt8`:                       newRule(Collapsing, "k UInt8; s UInt8"),
		"include all of Needs":                                              newRule(Summing, "k UInt8; a Int64; b Int64").Project([]int{1}),
		"a rule of 0 columns has no column 0":                               {Engine: Collapsing},
	} {
		if err := r.Check(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

// sample is a table and a way to make its rows, given how many its key already has.
type sample struct {
	rule Rule
	row  func(r *rand.Rand, earlier int) string
}

func samples() []sample {
	small := func(r *rand.Rand) int { return r.IntN(3) - 1 }
	return []sample{
		{newRule(Summing, "k UInt8; a Int64; w Decimal(38, 2)"), func(r *rand.Rand, _ int) string {
			return fmt.Sprintf("%d|%d", small(r), small(r))
		}},
		{newRule(Summing, "k UInt8; s String; a Int64; n Nullable(Float32)"), func(r *rand.Rand, earlier int) string {
			return fmt.Sprintf("row%d|%d|%s", earlier, small(r), []string{"1.5", "NULL", "NULL", "NULL"}[r.IntN(4)])
		}},
		{
			newRule(Summing, "k UInt8; a Int64; l SimpleAggregateFunction(anyLast, String); xMap.k Array(Int8); xMap.v Array(Int64)"),
			func(r *rand.Rand, earlier int) string {
				return fmt.Sprintf("%d|row%d|[%d,%d]|[%d,%d]", small(r), earlier, small(r), small(r), small(r), small(r))
			},
		},
		{newRule(Collapsing, "k UInt8; v String; s Int8"), func(_ *rand.Rand, earlier int) string {
			return fmt.Sprintf("row%d|%d", earlier, 1-earlier%2*2)
		}},
		{newRule(VersionedCollapsing, "k UInt8; s Int8"), func(r *rand.Rand, _ int) string { return fmt.Sprint(1 - 2*r.IntN(2)) }},
		{newRule(Replacing, "k UInt8; v String"), func(_ *rand.Rand, earlier int) string { return fmt.Sprint("row", earlier) }},
		{newRule(Replacing, "k UInt8; deleted Bool; v String; version Int8"), func(r *rand.Rand, earlier int) string {
			return fmt.Sprintf("%d|row%d|%d", r.IntN(2), earlier, small(r))
		}},
		{
			newRule(Aggregating, "k UInt8; first Int64; a SimpleAggregateFunction(sum, Int64); u SimpleAggregateFunction(groupUniqArrayArray, Array(Int8))"),
			func(r *rand.Rand, earlier int) string {
				return fmt.Sprintf("%d|%d|[%d,%d]", earlier, small(r), small(r), small(r))
			},
		},
	}
}

func (s sample) random(t *testing.T, r *rand.Rand) *column.Block {
	var rows []string
	var earlier [12]int
	for range 1 + r.IntN(60) {
		key := r.IntN(len(earlier))
		rows = append(rows, fmt.Sprintf("%d|%s", key, s.row(r, earlier[key])))
		earlier[key]++
	}
	return parse(t, s.rule.Columns, strings.Join(rows, " "))
}

// mergeSomehow returns the rows of the parts that some history of merges leaves of b.
func mergeSomehow(t *testing.T, r *rand.Rand, rule Rule, b *column.Block) *column.Block {
	if b.Rows < 3 {
		return fold(t, rule, Merge, b)
	}
	cut := 1 + r.IntN(b.Rows-1)
	left, right := mergeSomehow(t, r, rule, b.Slice(0, cut)), mergeSomehow(t, r, rule, b.Slice(cut, b.Rows))
	if left.AppendRange(right, 0, right.Rows); r.IntN(3) == 0 {
		return left
	}
	return fold(t, rule, Merge, left)
}

func pick(b *column.Block, columns []int) *column.Block {
	view := &column.Block{Rows: b.Rows}
	for _, i := range columns {
		view.Columns = append(view.Columns, b.Columns[i])
	}
	return view
}

func TestAnswersDependOnNeitherMergesNorColumns(t *testing.T) {
	for n, s := range samples() {
		for seed := range uint64(100) {
			r := rand.New(rand.NewPCG(seed, 0))
			b := s.random(t, r)
			want, parts := fold(t, s.rule, Final, b), mergeSomehow(t, r, s.rule, b)

			columns := []int{0}
			for _, i := range r.Perm(len(b.Columns) - 1) {
				if r.IntN(2) == 0 || slices.Contains(s.rule.Needs(), i+1) {
					columns = append(columns, i+1)
				}
			}
			if got := show(fold(t, s.rule.Project(columns), Final, pick(parts, columns))); got != show(pick(want, columns)) {
				t.Fatalf("table %d, seed %d, columns %v:\n got %s\nwant %s", n, seed, columns, got, show(want))
			}

			one, visible := fold(t, s.rule, Merge, parts), column.NewBlock(s.rule.Columns)
			if visible.Select(one, newFolder(t, s.rule, Final).Visible(nil, one)); show(visible) != show(want) {
				t.Fatalf("table %d, seed %d, one part:\n got %s\nwant %s", n, seed, show(visible), show(want))
			}
		}
	}
}

func TestSumsAgreeWithAMap(t *testing.T) {
	s := samples()[0]
	for seed := range uint64(100) {
		b, sums := s.random(t, rand.New(rand.NewPCG(seed, 1))), map[uint64][2]int64{}
		for row, key := range b.Columns[0].Words {
			_, cents := b.Columns[2].Wide(row)
			sums[key] = [2]int64{sums[key][0] + b.Columns[1].Ints()[row], sums[key][1] + int64(cents)/100}
		}
		var want []string
		for key := range uint64(256) {
			if sum := sums[key]; sum != [2]int64{} {
				want = append(want, fmt.Sprintf("%d|%d|%d", key, sum[0], sum[1]))
			}
		}
		if got := show(fold(t, s.rule, Final, b)); got != strings.Join(want, " ") {
			t.Fatalf("seed %d:\n got %s\nwant %s", seed, got, want)
		}
	}
}

// steady returns sorted rows of a key, a string, two counters and a sign, in runs of one length.
func steady(engine Engine, rows, run int) (r Rule, b *column.Block, runs []uint32) {
	r = newRule(engine, "k UInt64; s String; a UInt64; b UInt64; sign Int8", 2, 3)
	b = column.NewBlock(r.Columns)
	for ; b.Rows < rows; b.Rows++ {
		if b.Rows%run == 0 {
			runs = append(runs, uint32(b.Rows))
		}
		b.Columns[0].AppendWord(uint64(b.Rows / run))
		b.Columns[1].AppendString("text")
		b.Columns[2].AppendWord(1)
		b.Columns[3].AppendWord(2)
		b.Columns[4].AppendWord(uint64(1 - b.Rows%run%2*2))
	}
	return r, b, append(runs, uint32(rows))
}

func TestFoldAllocatesNothing(t *testing.T) {
	for _, engine := range []Engine{Plain, Summing, Collapsing, Replacing, VersionedCollapsing} {
		r, b, runs := steady(engine, 1000, 3)
		f, sorted := newFolder(t, r, Final), appendAll(nil, b.Rows)
		if n := testing.AllocsPerRun(3, func() { _, _, err := f.Fold(b, sorted, runs); must(t, err) }); n != 0 {
			t.Errorf("engine %d: %v allocations", engine, n)
		}
	}
}

func BenchmarkFold(b *testing.B) {
	const rows = 8192
	for name, engine := range map[string]Engine{"summing": Summing, "collapsing": Collapsing, "replacing": Replacing, "versioned": VersionedCollapsing} {
		for _, run := range []int{1, 3, 1000} {
			b.Run(fmt.Sprintf("%s/runs of %d", name, run), func(b *testing.B) {
				r, block, runs := steady(engine, rows, run)
				f, sorted := newFolder(b, r, Final), appendAll(nil, rows)
				b.ReportAllocs()
				for b.Loop() {
					_, _, err := f.Fold(block, sorted, runs)
					must(b, err)
				}
				b.ReportMetric(float64(b.Elapsed())/float64(b.N*rows), "ns/row")
			})
		}
	}
}
