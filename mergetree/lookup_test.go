package mergetree

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/internal/value/order"
	"github.com/mergesink/mergesink/internal/value/text"
)

// lookupKeys is how many keys the model has. Each sorting key below tells them all apart.
const lookupKeys = 150

// keyColumns returns the columns id, a, s and n of a key.
func keyColumns(id int) string {
	n := "NULL"
	if id%5 != 0 {
		n = fmt.Sprint(id%5 - 3)
	}
	return fmt.Sprintf("%d %d %s %s", id, id%7-3, strings.Repeat("long", id/7%3)+fmt.Sprint(id/7), n)
}

// lookupModel is a table, and the row that is current for each key.
type lookupModel struct {
	t         *testing.T
	r         *rand.Rand
	store     *Store
	collapses bool
	added     bool // added says that the table has the column "twice".
	current   map[int]string
}

func (m *lookupModel) line(id int, values string, sign int) string {
	line := fmt.Sprint(keyColumns(id), " ", values, " ", sign)
	if m.added {
		line += fmt.Sprint(" ", 2*id)
	}
	return line
}

func (m *lookupModel) block(lines []string) *column.Block {
	b := blockOf(m.t, m.store)
	for _, line := range lines {
		for i, value := range strings.Split(line, " ") {
			if value == "NULL" {
				b.Columns[i].AppendDefault()
			} else {
				must(m.t, text.Parse(b.Columns[i], []byte(value)))
			}
		}
		b.Rows++
	}
	return b
}

// change commits some changes, which in a collapsing table may delete a key or move it to another partition.
func (m *lookupModel) change() {
	var lines []string
	for span := 1 + m.r.IntN(lookupKeys); len(lines) == 0 || m.r.IntN(60) != 0; {
		id, partition := m.r.IntN(span), 0
		if old, ok := m.current[id]; m.collapses {
			if partition = m.r.IntN(3); ok {
				lines = append(lines, m.line(id, old, -1))
			}
			if delete(m.current, id); m.r.IntN(4) == 0 {
				continue
			}
		}
		m.current[id] = fmt.Sprint(partition, m.r.Uint32())
		lines = append(lines, m.line(id, m.current[id], 1))
	}
	tx := m.store.Begin()
	must(m.t, tx.Insert(m.t.Context(), "t", m.block(lines)))
	must(m.t, tx.Commit())
}

// makeRowFiles gives a row file to each part of table t that chosen accepts, and has the next lookup use it.
func makeRowFiles(t testing.TB, s *Store, chosen func() bool) {
	sn := s.Snapshot()
	defer sn.Close()
	table, _ := sn.Table("t")
	for p := range table.parts() {
		if !p.isYoung() && chosen() {
			s.rowFiles.make(t.Context(), table.def, p, 0)
		}
	}
	s.rowFiles.mu.Lock()
	defer s.rowFiles.mu.Unlock()
	for _, e := range s.rowFiles.parts {
		e.last = probe{}
	}
}

func always() bool { return true }

// check looks up a random sample of the keys: one in every sparseness. Some parts get row files first.
func (m *lookupModel) check(sparseness int) {
	makeRowFiles(m.t, m.store, func() bool { return m.r.IntN(4) == 0 })
	ids := m.r.Perm(lookupKeys)[:lookupKeys/sparseness]
	var lines []string
	for _, id := range ids {
		lines = append(lines, m.line(id, "0 0", 1))
	}
	sn := m.store.Snapshot()
	defer sn.Close()
	table, _ := sn.Table("t")
	keys, sorted := sortedKeys(m.t, table, m.block(lines))
	rows, found, err := table.Lookup(m.t.Context(), keys, LookupOptions{})
	must(m.t, err)
	for k, row := range found {
		id, got, want := ids[sorted[k]], "", ""
		if values, ok := m.current[id]; ok {
			want = m.line(id, values, 1)
		}
		if row >= 0 {
			got = lineOf(rows, int(row))
		}
		if got != want || row < -1 {
			m.t.Fatalf("key %d has row %d %q, want %q", id, row, got, want)
		}
	}
}

func sortedKeys(t testing.TB, table *Table, rows *column.Block) (keys *column.Block, sorted []uint32) {
	unsorted, err := expr.NewProgram(table.def.Order...).Run(rows)
	must(t, err)
	var by []order.Key
	keys = &column.Block{}
	for _, v := range unsorted.Columns {
		by, keys.Columns = append(by, order.Key{Column: v}), append(keys.Columns, column.NewVector(v.Type))
	}
	sorted = new(order.Sorter).Sort(by, rows.Rows)
	keys.AppendRows(unsorted, sorted)
	return keys, sorted
}

func lineOf(b *column.Block, row int) string {
	values := slices.Repeat([]string{"NULL"}, len(b.Columns))
	for i, v := range b.Columns {
		if !v.IsNull(row) {
			values[i] = string(text.Append(nil, v, row))
		}
	}
	return strings.Join(values, " ")
}

func TestLookupAgreesWithAModel(t *testing.T) {
	for i, key := range []string{
		"ORDER BY id", "ORDER BY (a, s)", "ORDER BY (s, a)", "ORDER BY (n, id)", "ORDER BY (a, n, s)", "PRIMARY KEY a ORDER BY (a, n, id)",
		"PRIMARY KEY (n, a) ORDER BY (n, a, s)", "ORDER BY (id % 3, -id)", "ORDER BY concat(s, '/', toString(a))", "ORDER BY (a / 2, [s])",
		"ORDER BY ((n, s), a)", "ORDER BY (a / 0, id)",
	} {
		t.Run(key, func(t *testing.T) {
			for j, granule := range []int{1, 3, 20, 8192} {
				engine := []string{"MergeTree", "CollapsingMergeTree(sign) PARTITION BY p", "CollapsingMergeTree(sign)"}[(i+j)%3]
				ddl := func(added string) string {
					return fmt.Sprintf("CREATE TABLE t (id UInt32, a Int8, s LowCardinality(String), n Nullable(Int16), p UInt8, v UInt32, sign Int8%s) "+
						"ENGINE = %s %s SETTINGS index_granularity = %d, allow_nullable_key = 1", added, engine, key, granule)
				}
				m := &lookupModel{t: t, r: rand.New(rand.NewPCG(uint64(i), uint64(j))), collapses: engine != "MergeTree", current: map[int]string{}}
				m.store = openOn(t, simfs.NewDisk().Start(nil), "/data", ddl(""))
				for round := range 12 {
					if round == 3*j {
						filesOnly(m.store)
					}
					m.check(1)
					m.change()
					m.check(1 + m.r.IntN(30))
					if round == 5 {
						must(t, m.store.AlterTable(ddl(", twice UInt32 DEFAULT id * 2")))
						m.added = true
					} else if m.r.IntN(5) == 0 {
						must(t, m.store.Optimize(t.Context(), "t", OptimizeOptions{Final: round%2 == 0}))
					}
				}
			}
		})
	}
}

func TestLookupsLeaveAYoungPartToGrow(t *testing.T) {
	s := openOn(t, simfs.NewDisk().Start(nil), "/data", "CREATE TABLE t (k UInt64, n UInt64) ENGINE = MergeTree ORDER BY k")
	var tables []*Table
	check := func(n int) {
		keys, _ := sortedKeys(t, tables[n], blockOf(t, s, "0 0", fmt.Sprint(n+1, " 0"), fmt.Sprint(n+2, " 0")))
		rows, found, err := tables[n].Lookup(t.Context(), keys, LookupOptions{})
		if err != nil || found[0] < 0 || found[1] < 0 || found[2] >= 0 || lineOf(rows, int(found[0])) != fmt.Sprint("0 ", n) {
			t.Fatalf("after commit %d: got %v (%v)", n, found, err)
		}
	}
	for n := range 2 * sealPieces {
		insert(t, s, fmt.Sprint("0 ", n), fmt.Sprint(n+1, " 0"))
		sn := s.Snapshot()
		defer sn.Close()
		table, _ := sn.Table("t")
		tables = append(tables, table)
		check(n - n%3)
	}
	// The hashes of later commits must not show in earlier snapshots.
	for n := range slices.Backward(tables) {
		check(n)
	}
	if parts := partsOf(s); len(parts) != 1 {
		t.Errorf("the table has %d parts", len(parts))
	}
}

func TestLookupPassesOverOldParts(t *testing.T) {
	s := filesOnly(openStore(t, t.TempDir(), "CREATE TABLE t (k UInt64, time Int64) ENGINE = MergeTree ORDER BY k"))
	must(t, s.PauseMerges("t", true))
	insert(t, s, "1 10", "2 19")
	insert(t, s, "3 15", "4 20")
	sn := s.Snapshot()
	defer sn.Close()
	table, _ := sn.Table("t")
	keys, _ := sortedKeys(t, table, blockOf(t, s, "2 0", "4 0"))
	for since, want := range map[int64][]int32{19: {1, 0}, 20: {-1, 0}, 21: {-1, -1}} {
		if _, found, err := table.Lookup(t.Context(), keys, LookupOptions{TimeColumn: "time", Since: since}); err != nil || !slices.Equal(found, want) {
			t.Errorf("since %d: got %v (%v), want %v", since, found, err, want)
		}
	}
}

func TestLookupRefusesWhatItCannotAnswer(t *testing.T) {
	for engine, want := range map[string]string{
		"SummingMergeTree ORDER BY k": "is not a MergeTree or CollapsingMergeTree with a sorting key",
		"MergeTree ORDER BY tuple()":  "is not a MergeTree or CollapsingMergeTree with a sorting key",
		"MergeTree ORDER BY k":        `the keys are not those of table "t"`,
	} {
		s := openStore(t, t.TempDir(), "CREATE TABLE t (k UInt64, n Int64) ENGINE = "+engine)
		sn := s.Snapshot()
		table, _ := sn.Table("t")
		_, _, err := table.Lookup(t.Context(), blockOf(t, s, "1 1"), LookupOptions{})
		sn.Close()
		wantError(t, err, want)
	}
}
