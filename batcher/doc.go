// Package batcher turns a pipeline's messages into batches of rows, and commits them.
//
// A [Config] is compiled once into a chain of stages: decoding, dedupe, changes, each table's
// mapping, and the fold. Package internal/ingest/chain has the stages, and says how to add one.
// This package feeds the chain, and decides when to commit. Each call of [Batcher.Add] has two steps:
//
//  1. Without the lock, a worker runs the messages through the stages. An event that fails for any
//     table becomes one dead letter, and reaches none.
//  2. Under the lock, the rows, the dead letters, the counts and the position all go into the
//     filling buffer. Summing tables fold there, so that only distinct keys take memory.
//
// Stages that read the store, as dedupe and a state table do, run just before the commit instead.
// Their events wait in the buffer until then.
//
// Messages whose rows are very large go through both steps a few at a time, which bounds memory.
//
// There are two buffers. One goroutine commits one while the other fills, which keeps commits
// in order. When both are full, Add blocks.
//
// In the service, all batchers draw on one memory budget: for their buffers (memory.go), and for
// their workers (pool.go). When memory is short, batches are committed early and Add blocks.
//
// A panic in a worker is returned by the call that met it. A panic in the fold or in a commit ends the
// batcher. Either way, the stored positions stay before the messages that were not committed.
//
// The lock is never held during a commit or a callback. docs/events.md is the user's view.
package batcher
