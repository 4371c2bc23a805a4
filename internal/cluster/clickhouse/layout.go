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

// store says where a server's table keeps its tokens.
type store struct {
	table string // Names this table on this server, and no other.

	// A Replicated table has these too.
	path, replica string // In Keeper.
	peers         string // The replicas that its Keeper lists, with '/' between them; "" if Keeper did not answer.
}

// stores has a replica's stores by table.
type stores map[string]store

// name is equal for tables that share their tokens.
func (s store) name() string { return cmp.Or(s.path, s.table) }

// meets tells replicas from tables that have one path in different Keepers. Each table was read
// after it was created, so the later of two replicas lists the earlier.
func (s store) meets(other store) bool {
	return s.table == other.table || s.replica != other.replica && (s.lists(other) || other.lists(s))
}

func (s store) lists(other store) bool {
	return slices.Contains(strings.Split(s.peers, "/"), other.replica)
}

// checkStores compares a replica with all that were verified before it, and then joins them.
func (v *visit) checkStores(context.Context) error {
	own := stores{}
	for _, t := range v.ordered {
		own[t.local()] = v.found[t.local()].store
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
	v.replica.stores.Store(&own)
	return nil
}

func (v *visit) compareStores(own stores, s *shard, r *replica) error {
	theirs := r.stores.Load()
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
		// Only a newcomer is held to this, since replicas may be replaced and renamed later.
		case s == v.shard && v.replica.stores.Load() == nil && !here.meets(there):
			if here.peers == "" || there.peers == "" {
				return fmt.Errorf("%s is not known to be a replica of the table at %s: check both servers' connections to Keeper", name, r)
			}
			return refuse("%s is in another Keeper than the table at %s, so an insert that is repeated there would count twice: "+
				"give a shard's replicas one Keeper, and each its own {replica} macro", name, r)
		}
	}
	return nil
}

// compareCluster warns of a cluster whose Distributed tables would not read every shard once. Writes do not depend on it.
func (v *visit) compareCluster(ctx context.Context) error {
	if v.replica.stores.Load() != nil {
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
