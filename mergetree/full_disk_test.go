package mergetree

import (
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

func TestAFullDiskTakesDropsAndDefinitionsButNoIntake(t *testing.T) {
	const ddl = "CREATE TABLE t (k UInt8) ENGINE = MergeTree PARTITION BY k ORDER BY k"
	disk := simfs.NewDisk()
	process := disk.Start(nil)
	s := openOn(t, process, "/data", ddl)
	insert(t, s, "1", "2", "3")
	advance := func() error {
		tx := s.Begin()
		tx.Advance(checkpoint.Checkpoint{Pipeline: "p", Counts: checkpoint.Counts{Consumed: 1, Skipped: 1}})
		return tx.Commit()
	}

	disk.SetFull(true)
	must(t, s.DropPartition("t", "1"))
	if err := advance(); !vfs.IsFull(err) {
		t.Errorf("intake took the room that is kept for drops: %v", err)
	}

	// The reserve outlasts a restart, even if something else has taken what was released.
	process.Kill()
	disk.SetFull(true)
	s = openOn(t, disk.Start(nil), "/data")
	must(t, s.DefineTables(t.Context(), []string{ddl + " SETTINGS index_granularity = 8192", "CREATE TABLE u (k UInt8) ENGINE = MergeTree ORDER BY k"}, DefineOptions{}))
	must(t, s.DropPartition("t", "2"))
	wantRows(t, s, "3")

	disk.SetFull(false)
	must(t, advance())
}
