package cluster

import (
	"context"
	"errors"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// delivery takes a batch's blocks to one shard, one at a time.
type delivery struct {
	*term
	batch  *batch
	intent *intent
	shard  int
	replay bool // Whether another member, or an earlier term, may have sent the blocks.

	version string            // The only version of ClickHouse that may store them.
	stored  map[string]uint64 // By table, how many of them ClickHouse has acknowledged.
}

// insert returns once ClickHouse has acknowledged every block. Shards go side by side.
func (t *term) insert(ctx context.Context, b *batch, in *intent, covered entries, replay bool) error {
	shards, ctx := errgroup.WithContext(ctx)
	for shard, blocks := range b.blocks {
		if len(blocks) > 0 {
			d := &delivery{term: t, batch: b, intent: in, shard: shard, replay: replay, stored: map[string]uint64{}}
			shards.Go(func() error { return d.deliverAll(ctx, blocks) })
		}
	}
	return undecided(shards.Wait(), covered)
}

func (d *delivery) deliverAll(ctx context.Context, blocks []clickhouse.Block) error {
	if err := d.patiently(ctx, d.part(), func() error { return d.chooseVersion(ctx) }); err != nil {
		return err
	}
	for _, block := range blocks {
		if err := d.deliver(ctx, block); err != nil {
			return err
		}
		d.stored[block.Table]++
	}
	return nil
}

// part names the delivery's outages.
func (d *delivery) part() string { return "shard " + strconv.Itoa(d.shard) }

// deliver returns once a block is stored.
func (d *delivery) deliver(ctx context.Context, block clickhouse.Block) error {
	repeat := d.replay // Whether the block may be stored already.
	return d.patiently(ctx, d.part(), func() error {
		err := d.attempt(ctx, block)
		if other, is := errors.AsType[*clickhouse.VersionError](err); is {
			if repeat {
				return d.refuseRepeat(other)
			}
			if err := d.switchVersion(other.Found); err != nil {
				return err
			}
			err = d.attempt(ctx, block)
		}
		switch {
		case err != nil:
			repeat = repeat || !errors.Is(err, clickhouse.ErrNotStored)
			return err
		case repeat:
			return d.confirmRepeat(ctx, block)
		case !d.target.Replicated():
			d.gauges[d.shard].countInsert(block.Table)
		}
		return nil
	})
}

func (d *delivery) attempt(ctx context.Context, block clickhouse.Block) error {
	g := d.gauges[d.shard]
	now, err := g.read(ctx)
	if err != nil {
		return clickhouse.NotStored(err)
	}
	if err := d.intent.allows(block, now); err != nil {
		return err
	}
	if err := d.stillOwns(ctx, g.lease/readingsPerLease); err != nil {
		return err
	}
	deadline := now.time.Add(g.lease)
	ctx, cancel := context.WithTimeout(ctx, time.Until(deadline)+g.lease) // A block that arrived in time may take a while to write.
	defer cancel()
	return d.target.Insert(ctx, block, d.batch.token(block), d.version, deadline)
}

// confirmRepeat follows the success of a repeat, which may only mean that ClickHouse knew the token.
func (d *delivery) confirmRepeat(ctx context.Context, block clickhouse.Block) error {
	if d.target.HasQuorum(d.shard) { // [clickhouse.Cluster.HasQuorum] says why that takes two successes in a row.
		return d.attempt(ctx, block)
	}
	if d.target.Replicated() {
		return nil
	}
	return d.checkPart(ctx, block)
}

// checkPart looks for the part of a repeated block, in a table that is not replicated. Such a table
// logs a token before it commits the part, and a crash between the two leaves only the token.
// Each part raises the table's count, so too low a count proves a loss. A high enough count proves
// nothing, since other writers raise it too.
func (d *delivery) checkPart(ctx context.Context, block clickhouse.Block) error {
	g := d.gauges[d.shard]
	g.stale = true
	now, err := g.read(ctx)
	if err != nil {
		return err
	}
	w := now.tables[block.Table]
	if w.Inserted <= d.intent.Marks[block.Table][d.shard]+d.stored[block.Table] {
		return unsafef(`table %s on shard %d knows the token of a block of %d rows but lacks its part, as it can after a crash with "replicated: false"`,
			block.Table, d.shard+1, block.Rows)
	}
	if w.Server.Started.After(d.intent.Time) {
		d.log.Warn(`a block was repeated after ClickHouse restarted; with "replicated: false", a crash during its first insert may have lost or doubled it`,
			"table", block.Table, "shard", d.shard+1, "partition", block.Partition, "rows", block.Rows)
	}
	return nil
}
