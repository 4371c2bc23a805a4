// Package move takes a stopped local store's tables and positions to a ClickHouse cluster.
//
// A record on the cluster says how far a move has come, and decides what the next run does:
//
//	none     The tables must be empty, and no pipeline may have run. Record "copying".
//	copying  The tables hold only this store's rows, and no group has its positions. Wait until
//	         the last run's inserts have expired, empty the tables, copy, count, record "copied".
//	copied   The tables are never touched again. Give each group its positions, record "moved".
//	moved    Nothing is left to do.
//
// Instances wait from the first record until the last, so nothing else writes meanwhile. Each
// record holds a digest of the store, and a run goes on only from a store that still matches it.
package move
