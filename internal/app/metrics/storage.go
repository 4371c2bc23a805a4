package metrics

import (
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/mergetree"
)

func (out output) table(name string, t api.TableStatus, s mergetree.TableStats) {
	add := func(metric, help string, value int64) { out.add("table_"+metric, help, float64(value), "table", name) }
	add("parts", "Parts in the table.", int64(t.Parts))
	add("max_partition_parts", "Parts in the table's most crowded partition.", int64(s.MostParts))
	add("excess_parts", "The table's parts beyond one a partition.", int64(s.ExcessParts))
	add("rows", "Rows in the table's parts, before they are folded.", t.Rows)
	add("size_bytes", "Size of the table's parts on disk.", t.Bytes)
	add("merges_running", "Merges under way in the table.", int64(t.MergesRunning))
	add("merges_halted", "1 if some of the table's parts will not be merged until an operator acts.", int64(oneIf(t.MergeError != "")))
	add("unmatched_cancels", "Cancels that had no state before them, as far as merges have shown.", t.UnmatchedCancels)
	add("unbalanced_keys_total", "Keys met whose states and cancels differ by two or more.", s.Unbalanced)
	if t.Backfill != nil {
		out.backfill(name, *t.Backfill)
	}
}

// wrappedSums sends the count of a column's overflowed sums. labels names the pipeline if they
// overflowed in its batches, and is empty if they overflowed in the store.
func (out output) wrappedSums(table, column string, count uint64, labels ...string) {
	out.add("wrapped_sums_total", "Additions that passed the range of a column's type.", float64(count), append(labels, "table", table, "column", column)...)
}

func (out output) store(s mergetree.Stats) {
	const rows, bytes = "Rows in the parts written, after folding.", "Size of the parts written."
	out.add("written_rows_total", rows, float64(s.InsertedRows), "operation", "insert")
	out.add("written_rows_total", rows, float64(s.MergedRows), "operation", "merge")
	out.add("written_bytes_total", bytes, float64(s.InsertedBytes), "operation", "insert")
	out.add("written_bytes_total", bytes, float64(s.MergedBytes), "operation", "merge")
	out.add("merges_total", "Merges completed.", float64(s.Merges))
	out.add("merge_failures_total", "Background merges that failed.", float64(s.MergeFailures))
	out.add("expired_rows_total", "Rows that a ttl removed from the disk.", float64(s.ExpiredRows))
	out.add("expired_parts_total", "Parts that a ttl dropped whole.", float64(s.ExpiredParts))
	out.add("insert_stall_seconds_total", "Time during which an insert waited for merges.", s.Stalled.Seconds())
	out.add("max_partition_parts_limit", "The parts in a partition at which inserts wait.", float64(s.MostPartsLimit))
	out.add("excess_parts_limit", "A table's parts beyond one a partition at which inserts wait.", float64(s.ExcessPartsLimit))
}

func (out output) disk(d Disk) {
	out.add("data_size_bytes", "Size of the files in the data folder.", float64(d.Folder))
	if d.Total > 0 {
		out.add("filesystem_free_bytes", "Room left for ordinary users on the data folder's file system.", float64(d.Free))
		out.add("filesystem_size_bytes", "Size of the data folder's file system.", float64(d.Total))
	}
}
