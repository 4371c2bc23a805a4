package mergetree

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"github.com/tidwall/btree"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
)

// Table is a table as of one commit. It is valid until its [Snapshot] is closed.
type Table struct {
	def        *definition
	byValue    *btree.BTreeG[*partition] // byValue holds the partitions. None is empty.
	generation uint64                    // generation is that of the version that made this copy of the table.
	now        int64                     // now is the Unix time by which scans hide expired rows, or zero if they hide none.
	logger     *slog.Logger              // logger is where scans warn of sums that wrap. Only a snapshot's tables have one.
	rowFiles   *rowFiles                 // rowFiles speeds up lookups. Only a snapshot's tables have it.
}

// PartInfo describes a part.
type PartInfo struct {
	Name        string // Name has ClickHouse's form: partition ID, blocks and level.
	Path        string // Path is the part's file, or the commit log while that holds the rows.
	Partition   string // Partition is the partition key's value, as text.
	PartitionID string
	Rows        int64
	Bytes       int64 // Bytes is the size on disk.
	Marks       int   // Marks is the number of granules.
	Level       int
	MinBlock    uint64
	MaxBlock    uint64
	Modified    time.Time
}

// Name returns the table's name.
func (t *Table) Name() string { return t.def.Name }

// Engine returns the name of the table's engine, such as SummingMergeTree.
func (t *Table) Engine() string { return t.def.Engine }

// DDL returns the table's CREATE TABLE statement, in canonical form.
func (t *Table) DDL() string { return t.def.ddl }

// Columns returns the stored columns, in the order that a block for [Tx.Insert] has them.
func (t *Table) Columns() []column.Field { return slices.Clone(t.def.Stored) }

// Parts describes the table's parts, by partition and then in commit order.
func (t *Table) Parts() []PartInfo {
	var infos []PartInfo
	for p := range t.parts() {
		infos = append(infos, p.info())
	}
	return infos
}

// UnmatchedCancels counts the cancels in a CollapsingMergeTree that are known to have
// had no state: those in the oldest part of a partition. A cancel in a newer part is
// counted once merges bring it there.
func (t *Table) UnmatchedCancels() (cancels int64) {
	if t.def.Rule.Engine != aggregation.Collapsing {
		return 0
	}
	for pt := range t.partitions() {
		// A part that cannot be read is reported by the reads that need it.
		if oldest, _ := pt.parts[0].readable(context.Background(), t.def); oldest != nil {
			cancels += int64(oldest.hidden.Columns[0].Words[0])
		}
	}
	return cancels
}

// crowding returns the greatest number of parts in one partition, and how many parts
// merges could eliminate. It leaves out the parts that a backfill holds.
func (t *Table) crowding() (most, excess int) {
	for pt := range t.partitions() {
		n := pt.free()
		most, excess = max(most, n), excess+max(n-1, 0)
	}
	return most, excess
}

// RowBytes estimates the most memory that one of the table's rows takes once it is
// read.
func (t *Table) RowBytes() (most int) {
	for p := range t.parts() {
		if p.isYoung() {
			most = max(most, int(p.young.decodedBytes/p.Rows))
		} else {
			most = max(most, p.GranuleBytes/p.GranuleRows(0))
		}
	}
	return most
}
