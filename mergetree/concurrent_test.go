package mergetree

import (
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

const (
	racingWriters = 4
	racingCommits = 150
)

// racingDDL defines a table with a row for each writer, and some added columns. Its TTL keeps the
// mergers measuring, and hides the rows whose key is no writer's.
func racingDDL(added int) string {
	var columns strings.Builder
	for i := range added {
		fmt.Fprintf(&columns, ", added%d UInt8", i)
	}
	return fmt.Sprintf(`CREATE TABLE t (k UInt64, ts DateTime, commits SimpleAggregateFunction(sum, UInt64), latest SimpleAggregateFunction(anyLast, UInt64)%s)
		ENGINE = AggregatingMergeTree PARTITION BY k %% 3 ORDER BY (k, ts) TTL ts WHERE k >= %d SETTINGS merge_with_ttl_timeout = 0`, &columns, racingWriters)
}

// commitNumber makes a writer's nth commit. It reports false if the disk was full or the table changed.
func commitNumber(t *testing.T, s *Store, r *rand.Rand, writer, n uint64) bool {
	sn := s.Snapshot()
	table, _ := sn.Table("t")
	b := column.NewBlock(table.Columns())
	sn.Close()
	for k, rows := writer, 1+r.IntN(1<<r.IntN(8)); b.Rows < rows; k = racingWriters + r.Uint64N(1000) {
		values := append([]uint64{k, 1, 1, n}, make([]uint64, len(b.Columns))...)
		for i, v := range b.Columns {
			v.Words = append(v.Words, values[i])
		}
		b.Rows++
	}
	tx := s.Begin()
	err := tx.Insert(t.Context(), "t", b)
	if err == nil {
		tx.Advance(checkpoint.Checkpoint{Pipeline: fmt.Sprint(writer), Counts: checkpoint.Counts{Consumed: 1}})
		err = tx.Commit()
	}
	if err != nil && !vfs.IsFull(err) && !strings.Contains(err.Error(), "just altered") {
		t.Error(err)
		return true
	}
	return err == nil
}

// checkRowsMatchCheckpoints checks that a snapshot has each commit once, and the last one last.
func checkRowsMatchCheckpoints(t *testing.T, s *Store) (commits uint64) {
	sn := s.Snapshot()
	defer sn.Close()
	var want []string
	for _, c := range sn.Checkpoints() {
		want = append(want, fmt.Sprint(c.Pipeline, " ", c.Counts.Consumed, " ", c.Counts.Consumed))
		commits += c.Counts.Consumed
	}
	got, err := tryRead(t, sn, ScanOptions{Final: true, Columns: []string{"k", "commits", "latest"}})
	slices.Sort(got)
	if err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v, want %q", got, err, want)
	}
	return commits
}

func TestCommitsStayExactBesideEverythingElse(t *testing.T) {
	for _, youngBytes := range []int64{16 << 10, 1 << 20} {
		m := simulate(t, nil, racingDDL(0))
		m.limitYoung(youngBytes)
		var writers sync.WaitGroup
		for writer := range uint64(racingWriters) {
			writers.Go(func() {
				r := rand.New(rand.NewPCG(1, writer))
				for n := uint64(1); n <= racingCommits; {
					if commitNumber(t, m.Store, r, writer, n) {
						n++
					}
				}
			})
		}
		for round := range 10 {
			must(t, m.AlterTable(racingDDL(round)))
			m.disk.SetFull(true)
			checkRowsMatchCheckpoints(t, m.Store)
			m.disk.SetFull(false)
			must(t, m.PauseMerges("", true))
			image, err := m.Image()
			must(t, err)
			must(t, m.PauseMerges("", false))
			must(t, m.Optimize(t.Context(), "t", OptimizeOptions{}))
			for _, file := range image.Files {
				must(t, file.Copy(io.Discard))
			}
			image.Close()
		}
		writers.Wait()
		m.killAndRestart()
		if commits := checkRowsMatchCheckpoints(t, m.Store); commits != racingWriters*racingCommits {
			t.Errorf("%d commits are stored", commits)
		}
	}
}
