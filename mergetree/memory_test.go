package mergetree

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/stall"
	"github.com/mergesink/mergesink/internal/sql/aggregate"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/internal/value/codec"
)

// openBudgeted opens a store on a budget of 32 MiB. Its end checks that the store has given everything back.
func openBudgeted(t *testing.T, fsys vfs.FS, ddls ...string) (s *Store, memory *budget.Budget, end func()) {
	var limits [budget.Uses]budget.Limits
	for use := range limits {
		limits[use].Ceiling = 32 << 20
	}
	limits[budget.Writing].Floor = awaitedWriterBytes
	memory = budget.New(32<<20, limits)
	s, err := Open(budget.NewContext(vfs.NewContext(t.Context(), fsys), memory), "/d", Options{Logger: slog.New(slog.DiscardHandler)})
	must(t, err)
	for _, ddl := range ddls {
		must(t, s.CreateTable(ddl))
	}
	return s, memory, func() {
		must(t, s.Close())
		time.Sleep(time.Second) // The budget's goroutine ends.
		for use := range budget.Uses {
			if used := memory.Pool(use).Used(); used != 0 {
				t.Errorf("%d bytes are still held for %v", used, use)
			}
		}
	}
}

func mergeProblemOf(s *Store) string {
	sn := s.Snapshot()
	defer sn.Close()
	found, _ := sn.Table("t")
	return fmt.Sprint(found.Stats().MergeProblem)
}

func TestYoungRowsMakeWayAndCommitsStillFinish(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s, memory, end := openBudgeted(t, simfs.NewDisk().Start(nil), sums)
		defer end()
		insert(t, s, "1 1")
		young, queries := memory.Pool(budget.Young), memory.Pool(budget.Queries)
		if young.Used() == 0 {
			t.Fatal("the young part is not counted")
		}
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		must(t, queries.Acquire(ctx, queries.Largest()))
		defer queries.Release(queries.Largest())
		insert(t, s, "1 10")
		wantRows(t, s, "1 11")
		if young.Used() != 0 {
			t.Errorf("young parts take %d bytes that a query holds", young.Used())
		}
	})
}

// insertSet inserts one uniqExact state, of the given number of values from first on.
func insertSet(t *testing.T, s *Store, first, count int) {
	b := blockOf(t, s)
	f, err := aggregate.ForColumn(b.Columns[1].Type)
	must(t, err)
	values, states := column.NewVector(column.Of(column.UInt64)), f.NewStates()
	for v := range uint64(count) {
		values.AppendWord((uint64(first) + v) * 0x9e3779b97f4a7c15)
	}
	states.Grow(1)
	b.Rows = 1
	b.Columns[0].AppendWord(0)
	tx := s.Begin()
	must(t, errors.Join(states.Add(count, nil, []*column.Vector{values}), states.AppendStates(b.Columns[1])))
	must(t, errors.Join(tx.Insert(t.Context(), "t", b), tx.Commit()))
}

func TestStatesTooLargeToMergeStayApart(t *testing.T) {
	const each = 60_000
	synctest.Test(t, func(t *testing.T) {
		s, _, end := openBudgeted(t, simfs.NewDisk().Start(nil),
			"CREATE TABLE t (k UInt8, e AggregateFunction(uniqExact, UInt64)) ENGINE = AggregatingMergeTree ORDER BY k")
		defer end()
		filesOnly(s)
		// Equal sets merge, although together they are as large as those that cannot.
		for range 12 {
			insertSet(t, s, 0, each)
		}
		elapse(time.Hour)
		if parts, problem := partsOf(s), mergeProblemOf(s); len(parts) != 1 || problem != "<nil>" {
			t.Fatalf("equal sets left %d parts: %s", len(parts), problem)
		}
		for i := range 11 {
			insertSet(t, s, (i+1)*each, each)
		}
		elapse(time.Hour)
		failures := s.Stats().MergeFailures
		elapse(time.Hour)
		if problem := mergeProblemOf(s); !strings.Contains(problem, "raise memory_limit") || s.Stats().MergeFailures != failures {
			t.Errorf("the problem is %s, and failures went from %d to %d", problem, failures, s.Stats().MergeFailures)
		}
		if err := s.Optimize(t.Context(), "t", OptimizeOptions{}); fault.CodeOf(err) != fault.MemoryLimit {
			t.Errorf("a full merge gave %v", err)
		}
		if got, err := countDistinct(t.Context(), t, s); err != nil || got != 12*each {
			t.Errorf("a read counts %d values: %v", got, err)
		}
		tooMuch := errors.New("too much")
		if _, err := countDistinct(budget.WithMeter(t.Context(), func(int) error { return tooMuch }), t, s); !errors.Is(err, tooMuch) {
			t.Errorf("a read passed its meter: %v", err)
		}
	})
}

// countDistinct returns the result of the one uniqExact state of a final read.
func countDistinct(ctx context.Context, t *testing.T, s *Store) (uint64, error) {
	sn := s.Snapshot()
	defer sn.Close()
	table, _ := sn.Table("t")
	scan, err := table.Scan(ScanOptions{Columns: []string{"e"}, Final: true})
	must(t, err)
	count := column.NewVector(column.Of(column.UInt64))
	err = scan.Read(ctx, func(b *column.Block) error {
		f, err := aggregate.ForColumn(b.Columns[0].Type)
		must(t, err)
		states := f.NewStates()
		states.Grow(1)
		return errors.Join(states.Merge(nil, b.Columns[0]), states.AppendResults(count))
	})
	if err != nil {
		return 0, err
	}
	return count.Words[0], nil
}

// faultyReads is a file system with a bug. While armed, it panics when a part is opened to be read.
type faultyReads struct {
	vfs.FS
	armed atomic.Bool
}

func (f *faultyReads) Open(path string, mode vfs.Mode) (vfs.File, error) {
	if mode == vfs.Read && strings.HasSuffix(path, ".part") && f.armed.Load() {
		panic("a bug")
	}
	return f.FS.Open(path, mode)
}

func TestAPanicInAMergeHaltsOnlyItsTable(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		fsys := &faultyReads{FS: simfs.NewDisk().Start(nil)}
		s, _, end := openBudgeted(t, fsys, sums, strings.Replace(sums, "TABLE t", "TABLE other", 1))
		defer end()
		filesOnly(s)
		fsys.armed.Store(true)
		for range stallParts {
			insert(t, s, "1 1")
		}
		elapse(time.Hour)
		fsys.armed.Store(false)
		for range 2 {
			tx := s.Begin()
			must(t, errors.Join(tx.Insert(t.Context(), "other", blockOf(t, s, "1 1")), tx.Commit()))
		}
		elapse(time.Hour)
		if problem, stats := mergeProblemOf(s), s.Stats(); !strings.Contains(problem, "internal error: a bug") ||
			stats.MergeFailures > int64(len(mergeLanes)) || stats.Merges != 1 || len(partsOf(s)) != stallParts {
			t.Errorf("the problem is %s, with %d parts and %+v", problem, len(partsOf(s)), stats)
		}

		var why error
		ctx, cancel := context.WithTimeout(stall.NewContext(t.Context(), func(err error) { why = errors.Join(why, err) }), time.Minute)
		defer cancel()
		if s.Begin().Insert(ctx, "t", blockOf(t, s, "1 1")) == nil || !strings.Contains(fmt.Sprint(why), "its merges have halted") {
			t.Errorf("an insert was told: %v", why)
		}

		must(t, s.PauseMerges("t", false))
		elapse(time.Hour)
		if problem := mergeProblemOf(s); problem != "<nil>" || len(partsOf(s)) != 1 {
			t.Errorf("after a start of the merges there are %d parts: %s", len(partsOf(s)), problem)
		}
		wantRows(t, s, fmt.Sprint("1 ", stallParts))
	})
}

func TestAPanicInsideACommitFailsTheStore(t *testing.T) {
	s := openStore(t, t.TempDir(), sums)
	err := s.commitShared(change{}, func(*version, *change) error { panic("a bug") })
	wantError(t, err, "internal error: a bug")
	wantError(t, s.Err(), "internal error: a bug")
	<-s.Failed()
}

func TestAMergeOfFewRowsPlansForLittleMemory(t *testing.T) {
	m := simulate(t, nil, sums)
	must(t, m.PauseMerges("t", true))
	for range maxYoungParts {
		insert(t, m.Store, "1 1")
	}
	filesOnly(m.Store)
	for range maxYoungParts {
		insert(t, m.Store, "1 1")
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	m.options.MergeBytes = 8 << 20
	table := m.current.find("t")
	job := &mergeJob{def: table.def, parts: slices.Collect(table.parts()), effort: codec.Fast}
	if most, planned := m.maxMergeParts(job.def, job.parts), job.plannedBytes(); most < len(job.parts) || planned > 2<<20 {
		t.Errorf("a merge may take %d parts, and one of %d plans for %d bytes", most, len(job.parts), planned)
	}
}
