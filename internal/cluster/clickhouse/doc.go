// Package clickhouse writes to and reads from a ClickHouse cluster over HTTP. It knows nothing of Kafka.
//
// Each declared table T is a MergeTree table T_local on every shard, and a Distributed table T over
// them. Blocks go straight to T_local, since a Distributed table acknowledges what it has only spooled.
//
// Four things make an insert safe to repeat:
//
//   - It is one block of one partition, so its token stands for all of it.
//   - The server refuses it after a deadline, so a writer that was frozen cannot land it late.
//   - It names a version of ClickHouse, and no other stores it, since versions hash tokens differently.
//   - No replica gets a block before it is verified: its tables are the declared ones, they remember
//     tokens, and it shares them with the replicas of its own shard and no others.
//
// [Cluster.Windows] tells the caller whether a token can still be remembered.
package clickhouse
