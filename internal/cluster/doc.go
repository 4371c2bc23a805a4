// Package cluster runs a pipeline as one member of a Kafka consumer group that writes to
// ClickHouse, exactly once, with no state of its own. docs/cluster.md is the user's view.
//
// This folder is also the group of packages that writes to and reads from ClickHouse. Package
// clickhouse creates and verifies the tables, inserts blocks and sends queries. Package forward
// answers a user's queries from the cluster. The group may import every other group except app.
//
// The consumer group's committed offsets, with their metadata, are the journal: the only record of
// progress. A batch covers all the partitions that a member owns, and takes four steps:
//
//  1. Its rows are folded and cut into blocks, one for each table, shard and table partition.
//  2. An intent goes into the metadata of each partition's offset, in one commit.
//  3. Each block is inserted, under a token made from the intent's ID.
//  4. The offsets move past the batch, which clears the intent.
//
// An intent records a batch's ID, its offsets, and what is needed to check a repeat. A member that is
// given a partition with an intent rebuilds the whole batch, and repeats steps 3 and 4.
//
// Exactness rests on five invariants:
//
//   - No block is sent before its intent is stored. Every commit carries the generation in which
//     the partitions were assigned, so Kafka refuses a member that has lost them. A commit whose
//     outcome is unknown is never repeated. The member joins the group again, and the new
//     generation makes Kafka refuse that commit if it arrives late. The journal is read from the
//     coordinator that takes the commits, and a block is sent only if that coordinator has just
//     confirmed the generation.
//   - A rebuilt batch puts the same events under each token. Its counts and digests must match.
//   - A block is stored only by the version of ClickHouse that its intent names.
//   - A block is sent only after a reading of ClickHouse's count of inserts has shown that at most
//     half of the deduplication window has passed since the intent.
//   - That reading is valid for one lease, after which ClickHouse refuses the block. Members delay
//     new batches rather than use up the window's other half within a lease. Each member relies on
//     its own readings, so a new member does not count the inserts before its first reading.
//
// If a member cannot show that all five hold, it halts and leaves the group.
package cluster
