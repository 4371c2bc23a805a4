package mergetree

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/mergesink/mergesink/internal/base/stall"
	"github.com/mergesink/mergesink/internal/store/commitlog"
)

// Bytes allocated stand for work here, since a test may not depend on time.
func TestACommitCostsTheSameInALargeStore(t *testing.T) {
	cost := func(partitions, tables int) (bytes uint64) {
		synctest.Test(t, func(t *testing.T) {
			ddls := []string{daily}
			for i := range tables {
				ddls = append(ddls, strings.Replace(daily, "TABLE t", fmt.Sprint("TABLE t", i), 1))
			}
			m := simulate(t, nil)
			must(t, m.DefineTables(t.Context(), ddls, DefineOptions{}))
			var lines []string
			for day := range partitions {
				lines = append(lines, fmt.Sprint(day, " 1 1"))
			}
			insert(t, m.Store, lines...)
			costs := make([]uint64, 21)
			for i := range costs {
				var before, after runtime.MemStats
				runtime.ReadMemStats(&before)
				insert(t, m.Store, "0 1 1") // It takes a snapshot too.
				synctest.Wait()
				runtime.ReadMemStats(&after)
				costs[i] = after.TotalAlloc - before.TotalAlloc
			}
			bytes = slices.Min(costs)
			m.process.Kill() // A clean stop would write files.
		})
		return bytes
	}
	if small, large := cost(1, 0), cost(5000, 500); large > small+8<<10 {
		t.Errorf("a commit allocates %d bytes in a small store, and %d in a large one", small, large)
	}
}

func TestPartitionsAtRestAreNotLookedAt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := simulate(t, nil, daily)
		insert(t, m.Store, "1 1 1", "2 1 1", "3 1 1")
		elapse(2 * maxYoungAge)
		insert(t, m.Store, "2 1 1")
		synctest.Wait()
		m.mu.Lock()
		defer m.mu.Unlock()
		for _, queue := range m.agenda.queues {
			if queue.Len() != 1 {
				t.Errorf("a merger plans to visit %d partitions", queue.Len())
			}
		}
	})
}

func TestASnapshotKeepsOnlyItsOwnFiles(t *testing.T) {
	m := simulate(t, nil, sums)
	filesOnly(m.Store)
	insert(t, m.Store, "1 1")
	first, twin := m.Snapshot(), m.Snapshot()
	for range 3 {
		insert(t, m.Store, "1 1")
		must(t, m.Optimize(t.Context(), "t", OptimizeOptions{}))
	}
	twin.Close()
	twin.Close()
	if got, err := tryRead(t, first, ScanOptions{}); err != nil || !slices.Equal(got, []string{"1 1"}) || m.files() != 2 {
		t.Errorf("%q, %v, with %d files", got, err, m.files())
	}
	first.Close()
	if m.files() != 1 {
		t.Errorf("%d files are left", m.files())
	}
}

func TestNumbersAreNeverUsedTwice(t *testing.T) {
	m := simulate(t, nil, sums)
	filesOnly(m.Store)
	insert(t, m.Store, "1 1")
	before := partsOf(m.Store)[0]
	must(t, m.Truncate("t"))
	must(t, m.Close())
	m.killAndRestart()
	insert(t, filesOnly(m.Store), "1 1")
	if after := partsOf(m.Store)[0]; after.Path <= before.Path || after.MinBlock <= before.MinBlock {
		t.Errorf("%+v after %+v", after, before)
	}
}

func TestColumnsGoByTheirIDs(t *testing.T) {
	m := simulate(t, nil, "CREATE TABLE t (k UInt64, a String, b String, c String) ENGINE = MergeTree ORDER BY k")
	insert(t, m.Store, "1 a1 b1 c1")
	must(t, m.Optimize(t.Context(), "t", OptimizeOptions{}))
	insert(t, m.Store, "2 a2 b2 c2")
	m.process.Kill()
	// The columns a and b trade names, and c is replaced by a new column of the same name.
	editLog(t, m.disk.Start(nil), "/d", commitlog.Edit{
		Tables:  map[string]string{"t": m.current.find("t").DDL()},
		Columns: map[string]commitlog.Columns{"t": {IDs: "1,3,2,5", Last: 5}},
	})
	for range 2 {
		m.killAndRestart()
		wantRows(t, m.Store, "1 b1 a1 ", "2 b2 a2 ")
		must(t, m.Optimize(t.Context(), "t", OptimizeOptions{}))
	}
	must(t, m.AlterTable("CREATE TABLE t (k UInt64, d String, a String, b String, c String) ENGINE = MergeTree ORDER BY k"))
	m.killAndRestart()
	if ids := m.current.find("t").def.ids; ids.text != "1,6,3,2,5" || ids.last != 6 {
		t.Errorf("%+v", ids)
	}
}

func TestRecordsCommitWithTheirTransaction(t *testing.T) {
	m := simulate(t, nil)
	set := func(name string, value []byte) {
		tx := m.Begin()
		must(t, tx.SetRecord(name, value))
		must(t, tx.Commit())
	}
	set("kept", []byte(`{"n": 1}`))
	set("removed", []byte(`2`))
	set("removed", nil)
	for range 2 {
		sn := m.Snapshot()
		if string(sn.Record("kept")) != `{"n":1}` || sn.Record("removed") != nil {
			t.Errorf("%q, %q", sn.Record("kept"), sn.Record("removed"))
		}
		sn.Close()
		m.killAndRestart()
	}
	wantError(t, m.Begin().SetRecord("bad", []byte("{")), "JSON")
	wantError(t, m.Begin().SetRecord("long", make([]byte, maxRecordBytes)), "at most")
}

func TestATableWaitsOnlyFarBeyondAFewPartsADay(t *testing.T) {
	m := simulate(t, nil, daily)
	m.stopMerges()
	m.limitYoung(maxYoungMemory)
	var lines []string
	for day := range 3653 {
		lines = append(lines, fmt.Sprint(day, " 1 1"))
	}
	b := blockOf(t, m.Store, lines...)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stalling := stall.NewContext(ctx, func(error) { cancel() })
	for partsADay := 0; ; partsADay++ {
		tx := m.Begin()
		if err := tx.InsertOptimized(stalling, "t", b); err != nil {
			if !errors.Is(err, context.Canceled) || partsADay != 10 {
				t.Errorf("with %d parts a day: %v", partsADay, err)
			}
			break
		}
		must(t, tx.Commit())
	}
	m.process.Kill() // A clean stop would write files.
}
