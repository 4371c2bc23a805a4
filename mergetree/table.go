package mergetree

import (
	"cmp"
	"iter"
	"log/slog"
	"slices"
	"time"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
)

// Table is a table as of one commit. It is valid until its [Snapshot] is closed.
type Table struct {
	def        *definition
	partitions []*partition // partitions is sorted by partition value. No partition is empty.
	now        int64        // now is the Unix time by which scans hide expired rows, or zero if they hide none.
	logger     *slog.Logger // logger is where scans warn of sums that wrap. Only a snapshot's tables have one.
}

// partition is the parts that share a value of the partition key, in commit order. It is
// immutable once published.
type partition struct{ parts []*dataPart }

// PartInfo describes a part.
type PartInfo struct {
	Name        string // Name has ClickHouse's form: partition ID, blocks and level.
	Path        string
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
	for _, pt := range t.partitions {
		if t.def.Rule.Engine == aggregation.Collapsing {
			cancels += int64(pt.parts[0].hidden.Columns[0].Words[0])
		}
	}
	return cancels
}

func (t *Table) parts() iter.Seq[*dataPart] {
	return func(yield func(*dataPart) bool) {
		for _, pt := range t.partitions {
			for _, p := range pt.parts {
				if !yield(p) {
					return
				}
			}
		}
	}
}

// crowding returns the greatest number of parts in one partition, and how many parts
// merges could eliminate. It leaves out the parts that a backfill holds.
func (t *Table) crowding() (most, excess int) {
	for _, pt := range t.partitions {
		n := pt.free()
		most, excess = max(most, n), excess+max(n-1, 0)
	}
	return most, excess
}

func (t *Table) findPartition(of *dataPart) (int, bool) {
	return t.findValue(key{of.partition.Columns, 0})
}

func (t *Table) findValue(value key) (int, bool) {
	return slices.BinarySearchFunc(t.partitions, value, func(pt *partition, value key) int {
		return key{pt.parts[0].partition.Columns, 0}.compare(value)
	})
}

func (pt *partition) id() string { return partitionID(pt.parts[0].partition) }

// add puts a part in a table that is not yet published. It copies the partition, which
// older versions share.
func (t *Table) add(p *dataPart) {
	at, found := t.findPartition(p)
	if !found {
		t.partitions = slices.Insert(t.partitions, at, &partition{parts: []*dataPart{p}})
		return
	}
	parts := t.partitions[at].parts
	place, _ := slices.BinarySearchFunc(parts, p, func(a, b *dataPart) int { return cmp.Compare(a.entry.MinBlock, b.entry.MinBlock) })
	t.partitions[at] = &partition{parts: slices.Insert(slices.Clip(parts), place, p)}
}

// remove takes a part out of a table that is not yet published. It copies the
// partition, which older versions share.
func (t *Table) remove(p *dataPart) {
	at, _ := t.findPartition(p)
	parts := slices.DeleteFunc(slices.Clone(t.partitions[at].parts), func(other *dataPart) bool { return other.partState == p.partState })
	t.partitions[at] = (&partition{parts: parts})
	if len(parts) == 0 {
		t.partitions = slices.Delete(t.partitions, at, at+1)
	}
}

// RowBytes estimates the most memory that one of the table's rows takes once it is
// read.
func (t *Table) RowBytes() (most int) {
	for p := range t.parts() {
		most = max(most, p.GranuleBytes/p.GranuleRows(0))
	}
	return most
}
