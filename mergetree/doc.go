// Package mergetree stores tables as immutable sorted parts, and folds them in the background.
//
// A [Tx] writes parts and commits them, with source positions, in one atomic step. A
// [Snapshot] reads the tables as of one commit, without blocking writers. Tables are defined
// by ClickHouse's CREATE TABLE statement. docs/embedding.md shows how to use a store in another
// program.
//
// # Invariants
//
//   - The commit log is the only truth. A part file that it does not list is garbage.
//   - Nothing is visible before it is durable: see commit in commit.go.
//   - A part holds one partition, sorted by the sorting key, and already folded. A young part,
//     whose rows are still in the log, becomes such a part when it is read: see young.go.
//   - A commit adds rows to a young part only while it holds the claim that a merge would take.
//   - A partition's parts are in commit order, and a merge replaces only neighbours, so rows
//     with equal keys are always met in the order that they arrived.
//   - A read hides expired rows after it folds. A table that folds removes expired rows only
//     in a commit that replaces all of a partition's parts, so no row outlasts one that hid it.
//   - A part's file is removed when the current tables, the snapshots and the merges have all
//     released it, and never after the log has failed.
//
// # Locks
//
// Store.commitMu is taken before Store.mu. Only commitMu is held during I/O, and readers take
// only mu. The lock of a young part is taken before
// both, and is held while its image is built.
package mergetree
