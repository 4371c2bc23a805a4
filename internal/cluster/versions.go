package cluster

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// severalVersions is the version of a shard on which servers of two versions have stored a batch's blocks.
const severalVersions = "several"

// versions has the [clickhouse.Server.Version] that may store a batch's blocks on each shard.
// To save room in an intent, it has one item if the shards agree.
type versions []string

func newVersions(byShard []string) versions {
	if len(slices.Compact(slices.Clone(byShard))) == 1 {
		return byShard[:1]
	}
	return byShard
}

func (v versions) of(shard int) string { return v[min(shard, len(v)-1)] }

func (v versions) with(shard, shards int, version string) versions {
	byShard := make([]string, shards)
	for i := range byShard {
		byShard[i] = v.of(i)
	}
	byShard[shard] = version
	return newVersions(byShard)
}

// chooseVersion finds the version under which an earlier insert of the blocks would have left its tokens.
func (d *delivery) chooseVersion(ctx context.Context) error {
	if len(d.intent.Versions) == 0 {
		return d.inferVersion(ctx)
	}
	d.version = d.intent.Versions.of(d.shard)
	if d.version == severalVersions {
		return unsafef("shard %d changed its version of ClickHouse during the batch, and versions may hash a token differently", d.shard+1)
	}
	return nil
}

// inferVersion serves an intent without versions, whose blocks may have gone to any replica.
// The replicas must be of one version, and cannot have changed it if they have run since the intent.
func (d *delivery) inferVersion(ctx context.Context) error {
	const unknown = "its intent does not record the version of ClickHouse"
	servers, err := d.target.Servers(ctx, d.shard)
	if err != nil {
		return fmt.Errorf("a batch is pending and %s, so every replica must answer: %w", unknown, err)
	}
	now, err := d.gauges[d.shard].read(ctx)
	if err != nil {
		return err
	}
	untouched := !slices.ContainsFunc(d.batch.blocks[d.shard], func(b clickhouse.Block) bool {
		marks := d.intent.Marks[b.Table]
		return d.shard >= len(marks) || now.tables[b.Table].Inserted != marks[d.shard]
	})
	d.version = servers[0].Version
	for _, server := range servers {
		if server.Version != d.version {
			return unsafef("%s, and shard %d runs both %s and %s, which may hash a token differently", unknown, d.shard+1, d.version, server.Version)
		}
		if server.Started.After(d.intent.Time) && !untouched {
			return unsafef("%s, and a server of shard %d has restarted since %s, perhaps as a version that hashes tokens differently",
				unknown, d.shard+1, d.intent.Time.Format(time.RFC3339))
		}
	}
	return nil
}

// refuseRepeat waits while a replica that is down may still be of the right version, and otherwise halts.
func (d *delivery) refuseRepeat(other *clickhouse.VersionError) error {
	if other.Unreachable != nil {
		return other
	}
	return unsafef("on shard %d, %w", d.shard+1, other)
}

// switchVersion lets a new batch go on after an upgrade, when none of its blocks on the shard is in doubt.
// It stores the change first, since the next owner would otherwise repeat the blocks on the old version.
func (d *delivery) switchVersion(version string) error {
	recorded := version
	if len(d.stored) > 0 {
		recorded = severalVersions
	}
	d.amending.Lock()
	defer d.amending.Unlock()
	first := d.own.in(d.batch.id).sorted()[0]
	share, in := *first.Pending, *first.Pending.Intent // Copies, as other goroutines read the originals.
	in.Versions = in.Versions.with(d.shard, len(d.gauges), recorded)
	share.Intent, first.Pending = &in, &share
	if err := d.write(d.work, entries{partitionOf(first.At): first}); err != nil {
		return err
	}
	d.log.Info("a ClickHouse shard has changed its version", "shard", d.shard+1, "from", d.version, "to", version)
	d.version, d.gauges[d.shard].stale = version, true
	return nil
}
