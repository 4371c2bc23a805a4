package mergetree

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

// row is a row of the tables below. The partition p follows from the key unless the engine sums or replaces by version.
type row struct {
	p, a uint64
	b    string
	note uint64
	n    int64
}

func (r row) String() string { return fmt.Sprintf("%d %d %s %d %d", r.p, r.a, r.b, r.note, r.n) }

func (r row) key() row { return row{p: r.p, a: r.a, b: r.b} }

// model is what a final read must give, by the plainest means.
type model struct {
	engine string
	all    []row
	byKey  map[row]row
	late   []row // late holds the rows of a versioned table that have not arrived yet.
}

// engines are those that model knows, with the type of n.
var engines = [][2]string{
	{"MergeTree", "Int64"}, {"SummingMergeTree(n)", "Int64"}, {"CollapsingMergeTree(n)", "Int8"},
	{"AggregatingMergeTree", "SimpleAggregateFunction(max, Int64)"}, {"ReplacingMergeTree", "Int64"},
	{"ReplacingMergeTree(note, n)", "UInt8"}, {"VersionedCollapsingMergeTree(n, note)", "Int8"},
}

// nextVersioned adds a state or cancels one. The cancel may overtake its state.
func (m *model) nextVersioned(r *rand.Rand, e row) []row {
	if at := slices.IndexFunc(m.all, func(old row) bool { return old.a == e.a && old.b == e.b && old.note == e.note }); at >= 0 {
		m.all, e.n = slices.Delete(m.all, at, at+1), -1
	} else {
		m.all = append(m.all, e)
	}
	m.late = slices.Insert(m.late, r.IntN(len(m.late)+1), e)
	return nil
}

func (m *model) next(r *rand.Rand, keys int) []row {
	e := row{a: r.Uint64N(uint64(keys)), b: []string{"x", "y", "a-rather-long-one"}[r.IntN(3)], note: r.Uint64N(5), n: 1}
	e.p = e.a % 2
	switch old, known := m.byKey[e.key()]; m.engine {
	case "MergeTree":
		m.all = append(m.all, e)
		return []row{e}
	case "SummingMergeTree(n)":
		e.p, e.n = r.Uint64N(2), r.Int64N(4)-1
		if old, known = m.byKey[e.key()]; !known {
			old = row{e.p, e.a, e.b, e.note, 0}
		}
		old.n += e.n
		m.byKey[e.key()] = old
		return []row{e}
	case "AggregatingMergeTree":
		e.p, e.n = r.Uint64N(2), 1+r.Int64N(9)
		if old, known = m.byKey[e.key()]; !known {
			old = e
		}
		old.n = max(old.n, e.n)
		m.byKey[e.key()] = old
		return []row{e}
	case "ReplacingMergeTree":
		m.byKey[e.key()] = e
		return []row{e}
	case "ReplacingMergeTree(note, n)":
		key := e.key()
		if e.p, e.n = e.note%2, r.Int64N(2); e.note >= old.note {
			m.byKey[key] = e
		}
		return []row{e}
	case "VersionedCollapsingMergeTree(n, note)":
		return m.nextVersioned(r, e)
	default:
		if old.n = -1; known && r.IntN(3) == 0 {
			delete(m.byKey, e.key())
			return []row{old}
		} else if m.byKey[e.key()] = e; known {
			return []row{old, e}
		}
		return []row{e}
	}
}

// rows are by key, and equal keys in arrival order.
func (m *model) rows() []string {
	rows := slices.Concat(m.all, slices.Collect(maps.Values(m.byKey)))
	if strings.HasPrefix(m.engine, "Versioned") {
		slices.SortFunc(rows, func(a, b row) int { return cmp.Compare(a.note, b.note) })
	}
	var lines []string
	for _, r := range rows {
		if nMarksDeleted := m.engine == "ReplacingMergeTree(note, n)"; (r.n == 0) == nMarksDeleted {
			lines = append(lines, r.String())
		}
	}
	return byKey(lines)
}

func byKey(lines []string) []string {
	keyOf := func(line string) string {
		return line[:strings.LastIndexByte(line[:strings.LastIndexByte(line, ' ')], ' ')]
	}
	slices.SortStableFunc(lines, func(a, b string) int { return cmp.Compare(keyOf(a), keyOf(b)) })
	return lines
}

func TestAnswersDoNotDependOnGranulesBatchesOrMerges(t *testing.T) {
	for seed := range uint64(98) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			r, disk := rand.New(rand.NewPCG(seed, 5)), simfs.NewDisk()
			fsys := disk.Start(nil)
			engine := engines[int(seed)%len(engines)]
			m := &model{engine: engine[0], byKey: map[row]row{}}
			s := openOn(t, fsys, "/data", fmt.Sprintf(
				"CREATE TABLE t (p UInt64, a UInt64, b String, note UInt64, n %s) ENGINE = %s PARTITION BY p %s SETTINGS index_granularity = %d",
				engine[1], m.engine,
				[]string{"ORDER BY (a, b)", "PRIMARY KEY a ORDER BY (a, b)", "ORDER BY (b, negate(toInt64(a)))"}[r.IntN(3)],
				[]int{1, 2, 3, 7, 64}[r.IntN(5)]))
			keys := 1 + r.IntN(1<<r.IntN(10))
			for range 14 {
				// Rows go to young parts, to files, or to both, and flushes come early or never.
				s.mu.Lock()
				s.youngLimits = newYoungLimits(1 << (10 + seed%5*4))
				s.mu.Unlock()
				var lines []string
				for range 1 + r.IntN(1<<r.IntN(9)) {
					for _, e := range m.next(r, keys) {
						lines = append(lines, e.String())
					}
				}
				for ; len(m.late) > 0; m.late = m.late[1:] {
					if lines = append(lines, m.late[0].String()); len(m.late) > 1 && r.IntN(len(m.late)) == 0 {
						insert(t, s, lines...)
						lines = nil
					}
				}
				insert(t, s, lines...)
				if how := r.IntN(8); how < 2 {
					if how == 0 {
						fsys.Kill()
					}
					_ = s.Close() // It fails after the kill.
					fsys = disk.Start(nil)
					s = openOn(t, fsys, "/data")
				}
				// OPTIMIZE drops rows that sum to zero, and with them the note that came first.
				if r.IntN(6) == 0 && m.engine != "SummingMergeTree(n)" {
					must(t, s.Optimize(t.Context(), "t", OptimizeOptions{}))
				}
				checkAgainst(t, s, m.rows(), r, keys)
			}
			must(t, s.Optimize(t.Context(), "t", OptimizeOptions{Final: true}))
			checkAgainst(t, s, m.rows(), r, keys)
		})
	}
}

func checkAgainst(t *testing.T, s *Store, want []string, r *rand.Rand, keys int) {
	t.Helper()
	if got := byKey(read(t, s, ScanOptions{Final: true})); !slices.Equal(got, want) {
		t.Fatalf("got\n%q, want\n%q", got, want)
	}
	if got := read(t, s, ScanOptions{Final: true, Columns: []string{}}); len(got) != len(want) {
		t.Fatalf("%d rows without columns, want %d", len(got), len(want))
	}
	for at, filter := range map[int]equals{0: {"p", r.Uint64N(2)}, 1: {"a", r.Uint64N(uint64(keys))}, 3: {"note", r.Uint64N(5)}} {
		matching := func(lines []string) []string {
			return slices.DeleteFunc(slices.Clone(lines), func(line string) bool { return strings.Split(line, " ")[at] != fmt.Sprint(filter.value) })
		}
		if got := matching(byKey(read(t, s, ScanOptions{Final: true, Filter: filter}))); !slices.Equal(got, matching(want)) {
			t.Fatalf("%v: got\n%q, want\n%q", filter, got, matching(want))
		}
	}
}
