// Package cluster runs a pipeline as one member of a Kafka consumer group that writes to
// ClickHouse, exactly once, with no state of its own. docs/cluster.md is the user's view.
//
// The group's offsets are the journal. A batch covers all the partitions that a member owns:
//
//  1. Its rows are folded and cut into blocks, one for each table, shard and table partition.
//  2. An intent goes into the metadata of each partition's offset, in one commit.
//  3. Each block is inserted, under a token made from the intent's ID.
//  4. The offsets move past the batch, which clears the intent.
//
// Whoever is next given a partition with an intent rebuilds the whole batch and repeats 3 and 4.
//
// Exactness rests on five invariants:
//
//   - No block is sent before its intent is stored. Every commit carries the generation in which
//     the partitions were assigned, so Kafka refuses a member that has lost them. A commit whose
//     outcome is unknown is never repeated: the member joins anew, which fences it.
//     The journal is read from the coordinator that takes the commits, and a block is sent only
//     if that has just confirmed the generation.
//   - A rebuilt batch puts the same events under each token. Its counts and digests must match.
//   - A block is stored only by the version of ClickHouse that its intent names.
//   - A block is sent only on a reading of ClickHouse's own counter which shows that under half
//     of the deduplication window has passed since the intent.
//   - That reading is good for one lease, after which ClickHouse refuses the block. Members hold
//     back new batches rather than use up the window's other half while a lease lasts. Each goes
//     by its own readings, so a new one does not count what was inserted before its first.
//
// Where one of them cannot be shown, the member halts and leaves the group.
package cluster
