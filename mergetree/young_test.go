package mergetree

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

const daily = "CREATE TABLE t (day UInt64, k UInt64, v Int64) ENGINE = SummingMergeTree(v) PARTITION BY day ORDER BY k"

// simulated is a store on a simulated disk, which a test can kill.
type simulated struct {
	*Store
	t       *testing.T
	disk    *simfs.Disk
	process *simfs.Process
	hook    func(simfs.Call) simfs.Fault
}

func simulate(t *testing.T, hook func(simfs.Call) simfs.Fault, ddls ...string) *simulated {
	m := &simulated{t: t, disk: simfs.NewDisk(), hook: hook}
	m.process = m.disk.Start(hook)
	m.Store = openOn(t, m.process, "/d", ddls...)
	return m
}

func (m *simulated) killAndRestart() {
	m.process.Kill()
	_ = m.Close() // It fails, as every call of a killed process does.
	m.process = m.disk.Start(m.hook)
	m.Store = openOn(m.t, m.process, "/d")
}

func (m *simulated) files() int {
	files, err := listParts(m.process, "/d")
	must(m.t, err)
	return len(files)
}

func (m *simulated) logBytes() int {
	data, err := vfs.ReadFile(m.process, commitlog.Path("/d"))
	must(m.t, err)
	return len(data)
}

func (m *simulated) limitYoung(bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.youngLimits = newYoungLimits(bytes)
}

func TestSmallCommitsShareOnePartInTheLog(t *testing.T) {
	m := simulate(t, nil, daily)
	insert(t, m.Store, "1 1 1", "2 1 10")
	before := m.Snapshot()
	defer before.Close()
	insert(t, m.Store, "1 1 2", "1 0 5", "3 1 100")
	if got, err := tryRead(t, before, ScanOptions{Final: true}); err != nil || !slices.Equal(got, []string{"1 1 1", "2 1 10"}) {
		t.Errorf("an earlier snapshot has %q, %v", got, err)
	}
	for range 2 {
		wantRows(t, m.Store, "1 0 5", "1 1 3", "2 1 10", "3 1 100")
		if len(partsOf(m.Store)) != 3 || m.files() != 0 {
			t.Fatalf("%d files for %+v", m.files(), partsOf(m.Store))
		}
		m.killAndRestart()
	}
	must(t, m.Close())
	if m.files() != 3 {
		t.Errorf("a clean stop left %d files", m.files())
	}
}

func TestYoungRowsThatFoldToNothingLeaveNothing(t *testing.T) {
	m := simulate(t, nil, sums)
	insert(t, m.Store, "1 4")
	insert(t, m.Store, "1 -4")
	wantRows(t, m.Store)
	must(t, m.Optimize(t.Context(), "t", OptimizeOptions{}))
	if len(partsOf(m.Store)) != 0 || m.files() != 0 {
		t.Errorf("%d files for %+v", m.files(), partsOf(m.Store))
	}
}

func TestYoungRowsKeepTheirDefinitionThroughAChange(t *testing.T) {
	m := simulate(t, nil, "CREATE TABLE t (day UInt8, k UInt8, v Int8) ENGINE = SummingMergeTree(v) PARTITION BY day ORDER BY k")
	insert(t, m.Store, "1 1 50")
	insert(t, m.Store, "1 1 50")
	begun := m.Begin()
	must(t, begun.Insert(t.Context(), "t", blockOf(t, m.Store, "1 1 100")))
	must(t, m.AlterTable("CREATE TABLE t (day UInt64, era UInt8, k UInt64, v Int64) ENGINE = SummingMergeTree(v) PARTITION BY day PRIMARY KEY k ORDER BY (k, era)"))
	must(t, begun.Commit())
	insert(t, m.Store, "1 0 1 1000", "1 7 1 1")
	for step := range 4 {
		wantRows(t, m.Store, "1 0 1 1200", "1 7 1 1")
		switch step {
		case 0:
			m.killAndRestart()
		case 1: // A stop with merges paused puts the young parts in the log's snapshot.
			must(t, m.PauseMerges("", true))
			must(t, m.Close())
			m.killAndRestart()
		default:
			must(t, m.Optimize(t.Context(), "t", OptimizeOptions{}))
		}
	}
}

func TestAFlushDoesNotLosePiecesThatArriveMeanwhile(t *testing.T) {
	m := simulate(t, nil, sums)
	insert(t, m.Store, "1 1")
	flush := claimFirstPartition(m.Store, "t")
	insert(t, m.Store, "1 10")
	must(t, m.runMerge(t.Context(), flush))
	m.killAndRestart()
	wantRows(t, m.Store, "1 11")
}

func TestAFailedCommitLeavesTheYoungPartAsItWas(t *testing.T) {
	m := simulate(t, nil, sums)
	insert(t, m.Store, "1 1")
	m.disk.SetFull(true)
	tx := m.Begin()
	must(t, tx.Insert(t.Context(), "t", blockOf(t, m.Store, "1 10")))
	if err := tx.Commit(); !vfs.IsFull(err) {
		t.Fatal(err)
	}
	m.disk.SetFull(false)
	insert(t, m.Store, "1 100")
	wantRows(t, m.Store, "1 101")
	if parts := partsOf(m.Store); len(parts) != 1 {
		t.Errorf("the part stayed claimed: %+v", parts)
	}
}

func TestYoungPartsAreFlushedWhenOldOrWorthAFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := simulate(t, nil, "CREATE TABLE t (day UInt64, k UInt64) ENGINE = MergeTree PARTITION BY day ORDER BY tuple()")
		lines := []string{"1 1"}
		for i := range uint64(idleFlushBytes / 7) {
			lines = append(lines, fmt.Sprint("2 ", i*i*0x9e3779b97f4a7c15))
		}
		insert(t, m.Store, lines...)
		for _, step := range []struct {
			wait  time.Duration
			files int
		}{{minIdle - time.Second, 0}, {time.Second, 1}, {maxYoungAge - minIdle - time.Second, 1}, {time.Second, 2}} {
			elapse(step.wait)
			if m.files() != step.files {
				t.Fatalf("%d files at %v", m.files(), time.Now())
			}
		}
	})
}

func TestAColdPartitionDoesNotPinTheLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		m := simulate(t, nil, daily)
		m.limitYoung(1 << 20)
		insert(t, m.Store, "1 1 1")
		longest := 0
		for i := range 150 {
			var lines []string
			for k := range 500 {
				n := uint64(i*500 + k)
				lines = append(lines, fmt.Sprint("2 ", n*n*0x9e3779b97f4a7c15, " ", 1+n*n*0x9e3779b97f4a7c15>>2))
			}
			insert(t, m.Store, lines...)
			synctest.Wait()
			longest = max(longest, m.logBytes())
		}
		if inserted := m.Stats().InsertedBytes; inserted < 1<<20 || longest > 700<<10 {
			t.Errorf("the log reached %d bytes, of %d inserted", longest, inserted)
		}
		m.killAndRestart()
		if parts := partsOf(m.Store); parts[0].Path != commitlog.Path("/d") || storedRows(m.Store) != 1+150*500 {
			t.Errorf("%+v", parts)
		}
	})
}

func TestYoungPartsStayWithinTheirMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const limit = 64 << 10
		m := simulate(t, nil, daily)
		m.limitYoung(limit)
		youngMemory := func() int64 {
			m.mu.Lock()
			defer m.mu.Unlock()
			return m.agenda.youngMemory
		}
		must(t, m.PauseMerges("t", true))
		for day := range 100 {
			insert(t, m.Store, fmt.Sprint(day, " 1 1"))
		}
		if used := youngMemory(); used > limit || used < limit*9/10 {
			t.Errorf("with merges paused, young parts take %d bytes", used)
		}
		must(t, m.PauseMerges("t", false))
		synctest.Wait()
		if used := youngMemory(); used >= limit*3/4 || used < limit/2 || storedRows(m.Store) != 100 {
			t.Errorf("after the flushes, young parts take %d bytes, and there are %d rows", used, storedRows(m.Store))
		}
	})
}

func TestAScanBuildsImagesOnlyOfPartitionsThatMayMatch(t *testing.T) {
	m := simulate(t, nil, daily)
	insert(t, m.Store, "1 1 1", "2 1 1", "3 1 1")
	if got := read(t, m.Store, ScanOptions{Final: true, Filter: equals{"day", 2}}); !slices.Equal(got, []string{"2 1 1"}) {
		t.Errorf("%q", got)
	}
	var imaged []bool
	for p := range m.current.find("t").parts() {
		imaged = append(imaged, p.young.hasImage())
	}
	if !slices.Equal(imaged, []bool{false, true, false}) {
		t.Errorf("images: %v", imaged)
	}
}

func TestWaitingCommitsShareOneSync(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const pipelines = 50
		var syncs atomic.Int64
		m := simulate(t, func(c simfs.Call) simfs.Fault {
			if c.Op == "Sync" {
				syncs.Add(1)
			}
			return simfs.None
		}, sums, strings.Replace(sums, "TABLE t", "TABLE gone", 1))
		m.queue.leader <- struct{}{} // This stands for a sync that takes long.
		var commits sync.WaitGroup
		errs := make([]error, pipelines)
		for i := range pipelines {
			tx := m.Begin()
			must(t, tx.Insert(t.Context(), "t", blockOf(t, m.Store, "1 1")))
			if i == 7 {
				must(t, tx.Insert(t.Context(), "gone", blockOf(t, m.Store, "1 1")))
			}
			tx.Advance(checkpoint.Checkpoint{Pipeline: fmt.Sprint(i), Counts: checkpoint.Counts{Consumed: 1}})
			commits.Go(func() { errs[i] = tx.Commit() })
		}
		synctest.Wait()
		must(t, m.DropTable("gone"))
		syncs.Store(0)
		<-m.queue.leader
		commits.Wait()

		// The commit that fails takes no other with it, and leaves nothing of its own.
		wantError(t, errs[7], "was dropped")
		if syncs.Load() != 1 || len(partsOf(m.Store)) != 1 {
			t.Errorf("%d syncs, and the parts %+v", syncs.Load(), partsOf(m.Store))
		}
		m.killAndRestart()
		wantRows(t, m.Store, fmt.Sprint("1 ", pipelines-1))
		sn := m.Snapshot()
		defer sn.Close()
		if n := len(sn.Checkpoints()); n != pipelines-1 {
			t.Errorf("%d checkpoints", n)
		}
	})
}

func TestABackfillResumesInsideAYoungPart(t *testing.T) {
	m := simulate(t, nil, "CREATE TABLE t (k UInt64) ENGINE = MergeTree ORDER BY k SETTINGS index_granularity = 2")
	insert(t, m.Store, "5", "1", "3")
	insert(t, m.Store, "4", "2")
	must(t, m.DefineTables(t.Context(), []string{"CREATE TABLE copy (k UInt64) ENGINE = MergeTree ORDER BY k"},
		DefineOptions{Backfills: []BackfillRequest{{Table: "copy", Source: "t"}}}))
	var copied []uint64
	for range 3 {
		insert(t, m.Store, "0") // It came after the start, so it must stay out of the held part.
		rows := column.NewBlock(m.current.find("t").def.Stored)
		step, err := m.ReadBackfill(t.Context(), "copy", []string{"k"}, func(b *column.Block) (bool, error) {
			rows.AppendRange(b, 0, b.Rows)
			return false, nil
		})
		must(t, err)
		must(t, step.Commit(t.Context(), rows))
		copied = append(copied, rows.Columns[0].Words...)
		m.killAndRestart()
	}
	if b := m.current.backfills["copy"]; b.Running() || b.Missing != 0 || !slices.Equal(copied, []uint64{1, 2, 3, 4, 5}) {
		t.Errorf("copied %v, and ended at %+v", copied, b)
	}
}

func TestALongTransactionKeepsFewYoungParts(t *testing.T) {
	const limit = 64 << 10
	m := simulate(t, nil, daily)
	m.limitYoung(limit)
	tx := m.Begin()
	defer tx.Rollback()
	for day := range 100 {
		must(t, tx.Insert(t.Context(), "t", blockOf(t, m.Store, fmt.Sprint(day, " 1 1"))))
	}
	if used := youngMemoryOf(tx.change.add); used == 0 || used > limit/2 || len(tx.change.add) != 100 {
		t.Errorf("%d parts, of which the young take %d bytes", len(tx.change.add), used)
	}
}

func TestRowsStayInTheirPartitionWhenAFoldChangesItsColumn(t *testing.T) {
	m := simulate(t, nil, "CREATE TABLE t (k UInt64, v SimpleAggregateFunction(sum, UInt64)) ENGINE = AggregatingMergeTree PARTITION BY v % 2 ORDER BY k")
	insert(t, m.Store, "1 1", "1 1")
	insert(t, m.Store, "2 1")
	for range 2 {
		wantRows(t, m.Store, "1 2", "2 1")
		m.killAndRestart()
	}
	must(t, m.Optimize(t.Context(), "t", OptimizeOptions{}))
	if parts := partsOf(m.Store); len(parts) != 1 || parts[0].PartitionID != "1" {
		t.Errorf("%+v", parts)
	}
}

func TestATTLDoesNotReadAYoungPartAfterEveryCommit(t *testing.T) {
	const ddl = "CREATE TABLE t (ts DateTime, n UInt8) ENGINE = MergeTree ORDER BY n TTL ts + INTERVAL 1 DAY WHERE n = 0 SETTINGS merge_with_ttl_timeout = 300"
	const expired = "1999-01-01T00:00:00 0"
	synctest.Test(t, func(t *testing.T) {
		m := simulate(t, nil, ddl)
		insert(t, m.Store, expired)
		for range 299 {
			insert(t, m.Store, "1999-01-01T00:00:00 1")
			elapse(time.Second)
		}
		if parts := slices.Collect(m.current.find("t").parts()); len(parts) != 1 || !parts[0].isYoung() || parts[0].young.hasImage() {
			t.Fatalf("the growing part was read: %+v", partsOf(m.Store))
		}
		elapse(time.Second)
		if rows := storedRows(m.Store); rows != 299 {
			t.Fatalf("%d rows after merge_with_ttl_timeout", rows)
		}

		insert(t, m.Store, expired)
		elapse(minIdle)
		if rows := storedRows(m.Store); rows != 299 {
			t.Errorf("%d rows after a wholly expired part stopped growing", rows)
		}
	})
}

func TestFlushesOnAFullDiskDoNotFloodTheLog(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const partitions = 20
		disk, logged := simfs.NewDisk(), new(bytes.Buffer)
		s, err := Open(vfs.NewContext(t.Context(), disk.Start(nil)), "/d", Options{Logger: slog.New(slog.NewTextHandler(logged, nil))})
		must(t, err)
		defer s.Close()
		must(t, s.CreateTable(daily))
		for day := range partitions {
			insert(t, s, fmt.Sprint(day, " 1 1"))
		}
		disk.SetFull(true)
		elapse(maxYoungAge + time.Second)
		if lines := strings.Count(logged.String(), "\n"); lines != 1 || s.Stats().MergeFailures < partitions {
			t.Errorf("%d lines for %d failures", lines, s.Stats().MergeFailures)
		}
		disk.SetFull(false)
		elapse(maxMergeRetry)
		if merges := s.Stats().Merges; merges != partitions {
			t.Errorf("%d flushes once there was room", merges)
		}
	})
}

func TestASealedPartCountsTheColumnsOfItsImage(t *testing.T) {
	const columns = 40
	ddl := "CREATE TABLE t (k UInt8"
	for i := range columns - 1 {
		ddl += fmt.Sprintf(", c%d UInt8", i)
	}
	m := simulate(t, nil, ddl+") ENGINE = MergeTree ORDER BY k")
	row := "1" + strings.Repeat(" 1", columns-1)
	insert(t, m.Store, slices.Repeat([]string{row}, sealRows)...)
	read(t, m.Store, ScanOptions{})
	insert(t, m.Store, row)
	if counted := m.memory.young.Used(); len(partsOf(m.Store)) != 2 || counted < 2*youngOverhead+columns*imageColumnBytes {
		t.Errorf("%d bytes are counted for %+v", counted, partsOf(m.Store))
	}
}
