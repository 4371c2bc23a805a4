package cluster

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// severalVersions is recorded as a shard's version once servers of two versions have stored blocks of
// one batch there. Such a batch cannot be replayed.
const severalVersions = "several"

// versions lists, by shard, the [clickhouse.Server.Version] that may store a batch's blocks. To save
// room in an intent, it has a single item if all shards agree.
type versions []string

func newVersions(byShard []string) versions {
	if len(slices.Compact(slices.Clone(byShard))) == 1 {
		return byShard[:1]
	}
	return byShard
}

func (v versions) of(shard int) string { return v[min(shard, len(v)-1)] }

// with returns a copy of v in which one shard has another version.
func (v versions) with(shard, shards int, version string) versions {
	byShard := make([]string, shards)
	for i := range byShard {
		byShard[i] = v.of(i)
	}
	byShard[shard] = version
	return newVersions(byShard)
}

// chooseVersion sets d.version to the version of ClickHouse that any earlier insert of the blocks went
// to. Only that version is sure to recognise their tokens.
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

// inferVersion chooses the version for an intent that records none, whose blocks may have gone to any
// replica. All replicas must run one version. None may have restarted since the intent, as an upgrade
// requires, unless the batch's tables have had no insert since then.
func (d *delivery) inferVersion(ctx context.Context) error {
	const unknown = "its intent does not record the version of ClickHouse"
	servers, err := d.target.Servers(ctx, d.shard)
	if err != nil {
		return fmt.Errorf("a batch is pending and %s, so every replica must answer: %w", unknown, err)
	}
	now, err := d.trackers[d.shard].read(ctx)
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

// refuseRepeat returns the error for a repeat that found only replicas of another version. It is an
// outage while an unreachable replica may still run the right version, and otherwise a halt.
func (d *delivery) refuseRepeat(other *clickhouse.VersionError) error {
	if other.Unreachable != nil {
		return other
	}
	return unsafef("on shard %d, %w", d.shard+1, other)
}

// switchVersion lets a new batch continue after an upgrade of ClickHouse. The caller must know that no
// block on the shard has an unknown outcome. The new version is committed to the intent first, or the
// next owner would repeat the blocks on the old version.
func (d *delivery) switchVersion(version string) error {
	recorded := version
	if len(d.stored) > 0 {
		recorded = severalVersions
	}
	d.amending.Lock()
	defer d.amending.Unlock()
	first := d.own.in(d.batch.id).sorted()[0]
	// The share and the intent are copied, because other goroutines read the originals.
	share, in := *first.Pending, *first.Pending.Intent
	in.Versions = in.Versions.with(d.shard, len(d.trackers), recorded)
	share.Intent, first.Pending = &in, &share
	if err := d.write(d.work, entries{partitionOf(first.At): first}); err != nil {
		return err
	}
	d.log.Info("a ClickHouse shard has changed its version", "shard", d.shard+1, "from", d.version, "to", version)
	d.version, d.trackers[d.shard].stale = version, true
	return nil
}
