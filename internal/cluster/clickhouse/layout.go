package clickhouse

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/internal/sql"
)

// tokenStore identifies the place where a server's table keeps its deduplication tokens. A repeated
// insert is recognised only by tables that share that place.
type tokenStore struct {
	// table identifies this table on this server, and no other.
	table string

	// path and replica are a Replicated table's path and replica name in Keeper. They are empty for
	// other tables.
	path, replica string
	// peers lists the table's replicas in Keeper, separated by '/'. It is "" if Keeper did not answer.
	peers string
}

// tokenStores holds a replica's token stores, by the name of the local table.
type tokenStores map[string]tokenStore

// name returns a text that is equal for tables that share their tokens.
func (s tokenStore) name() string { return cmp.Or(s.path, s.table) }

// sameKeeper reports whether two tables with the same path are replicas, rather than tables in
// different Keepers. Each table was read after it was created, so the later of two replicas lists the
// earlier as a peer.
func (s tokenStore) sameKeeper(other tokenStore) bool {
	return s.table == other.table || s.replica != other.replica && (s.lists(other) || other.lists(s))
}

func (s tokenStore) lists(other tokenStore) bool {
	return slices.Contains(strings.Split(s.peers, "/"), other.replica)
}

// checkStores checks that a replica shares its tokens with the verified replicas of its own shard, and
// with no others. It then publishes the replica's token stores for later comparisons.
func (v *verification) checkStores(context.Context) error {
	own := tokenStores{}
	for _, t := range v.ordered {
		own[t.local()] = v.found[t.local()].tokenStore
	}
	v.joining.Lock()
	defer v.joining.Unlock()
	for _, s := range v.shards {
		for _, r := range s.replicas {
			if err := v.compareStores(own, s, r); err != nil {
				return err
			}
		}
	}
	v.replica.tokenStores.Store(&own)
	return nil
}

func (v *verification) compareStores(own tokenStores, s *shard, r *replica) error {
	theirs := r.tokenStores.Load()
	if theirs == nil {
		return nil
	}
	for _, t := range v.ordered {
		name, here, there := v.options.quoted(t.local()), own[t.local()], (*theirs)[t.local()]
		switch shared := here.name() == there.name(); {
		case s != v.shard && shared:
			return refuse("%s is the same table as on shard %d at %s: list each server under one shard, and give each shard its own {shard} macro",
				name, s.index+1, r)
		case r == v.replica && !shared:
			return refuse("%s was replaced while in use, and its tokens with it: check its rows, and restart", name)
		case s == v.shard && !shared:
			return refuse("%s is not a replica of the table at %s, so an insert that is repeated there would count twice: "+
				"list under one shard only servers with Replicated tables and the same {shard} macro", name, r)
		// Only a replica's first verification checks this, since replicas may be replaced and renamed
		// later.
		case s == v.shard && v.replica.tokenStores.Load() == nil && !here.sameKeeper(there):
			if here.peers == "" || there.peers == "" {
				return fmt.Errorf("%s is not known to be a replica of the table at %s: check both servers' connections to Keeper", name, r)
			}
			return refuse("%s is in another Keeper than the table at %s, so an insert that is repeated there would count twice: "+
				"give a shard's replicas one Keeper, and each its own {replica} macro", name, r)
		}
	}
	return nil
}

// compareCluster warns, at a replica's first verification, if the server's cluster has another number
// of shards than the options. Distributed tables would then not read every shard once. Writes are not
// affected.
func (v *verification) compareCluster(ctx context.Context) error {
	if v.replica.tokenStores.Load() != nil {
		return nil
	}
	rows, err := v.ask(ctx, 1, "SELECT uniqExact(shard_num) FROM system.clusters WHERE cluster = "+sql.QuoteString(v.options.Cluster))
	if len(rows) == 1 && rows[0][0] != strconv.Itoa(len(v.shards)) {
		v.options.Logger.Warn("the ClickHouse cluster has another number of shards than are listed, so reads may be wrong: correct remote_servers",
			"address", v.replica.String(), "cluster", v.options.Cluster, "found", rows[0][0], "listed", len(v.shards))
	}
	if codeOf(err) == codeAccessDenied {
		return nil
	}
	return err
}
