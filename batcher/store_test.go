package batcher

import (
	"errors"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

// Plain values feed states, whether or not the table sums, and all of it outlasts a restart.
func TestIntoAStore(t *testing.T) {
	const columns = " (site UInt8, views UInt64, users AggregateFunction(uniq, UInt64), unfed AggregateFunction(uniq, String)) "
	selected := []Assignment{{"views", "1"}, {"users", "user"}}
	c := Config{Fields: fields("site UInt8", "user UInt32"), Into: []Target{
		{DDL: "CREATE TABLE summed" + columns + "ENGINE = SummingMergeTree ORDER BY site", Select: selected},
		{DDL: "CREATE TABLE raw" + columns + "ENGINE = MergeTree ORDER BY site", Select: selected},
	}}
	dir := t.TempDir()
	for round := range 2 {
		store, err := mergetree.Open(t.Context(), dir, mergetree.Options{})
		must(t, err)
		if round == 0 {
			must(t, errors.Join(store.CreateTable(c.Into[0].DDL), store.CreateTable(c.Into[1].DDL)))
		}
		local, err := sink.NewLocal(store)
		must(t, err)
		b := start(t, c, local)
		must(t, b.Add(t.Context(), messages(int64(4*round), `{"site":1,"user":7}`, `{"site":1,"user":8}`, `{"site":1,"user":7}`, `oops`)))
		must(t, b.Close(t.Context()))
		if round == 1 {
			checkStore(t, store)
		}
		must(t, store.Close())
	}
}

func checkStore(t *testing.T, store *mergetree.Store) {
	snapshot := store.Snapshot()
	defer snapshot.Close()
	if c := snapshot.Checkpoint("p"); c.Positions[0].Next != 8 || c.Counts.Applied != 6 || c.Counts.DeadLettered != 2 {
		t.Errorf("checkpoint %+v", c)
	}
	if dead := readColumn(t, snapshot, systable.DeadLetters, "payload"); dead.Len() != 2 || string(dead.Bytes(1)) != "oops" {
		t.Errorf("%d dead letters: %s", dead.Len(), dead.Data)
	}
	for table, rows := range map[string]int{"summed": 1, "raw": 6} {
		users := readColumn(t, snapshot, table, "users")
		uniq, err := aggregate.ForColumn(users.Type)
		must(t, err)
		states, result := uniq.NewStates(), column.NewVector(uniq.Result)
		states.Grow(1)
		must(t, errors.Join(states.Merge(make([]uint32, users.Len()), users), states.AppendResults(result)))
		if users.Len() != rows || result.Words[0] != 2 {
			t.Errorf("%s has %d rows and %d users, want %d and 2", table, users.Len(), result.Words[0], rows)
		}
	}
}

func readColumn(t *testing.T, snapshot *mergetree.Snapshot, name, columnName string) (all *column.Vector) {
	table, _ := snapshot.Table(name)
	scan, err := table.Scan(mergetree.ScanOptions{Columns: []string{columnName}, Final: true})
	must(t, err)
	must(t, scan.Read(t.Context(), func(b *column.Block) error {
		if all == nil {
			all = column.NewVector(b.Columns[0].Type)
		}
		all.AppendRange(b.Columns[0], 0, b.Rows)
		return nil
	}))
	return all
}
