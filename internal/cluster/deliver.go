package cluster

import (
	"context"
	"errors"
	"strconv"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// delivery inserts one batch's blocks into one shard, one block at a time.
type delivery struct {
	*term
	batch  *batch
	intent *intent
	shard  int
	// replay is set if another member, or an earlier term, may already have sent the blocks.
	replay bool

	// version is the only version of ClickHouse that may store the blocks.
	version string
	// stored counts, by table, the blocks that ClickHouse has acknowledged.
	stored map[string]uint64
}

// insert sends a batch to all its shards in parallel, and returns once ClickHouse has acknowledged
// every block. covered holds the batch's entries, which an error quotes.
func (t *term) insert(ctx context.Context, b *batch, in *intent, covered entries, replay bool) error {
	shards, ctx := errgroup.WithContext(ctx)
	for shard, blocks := range b.blocks {
		if len(blocks) > 0 {
			d := &delivery{term: t, batch: b, intent: in, shard: shard, replay: replay, stored: map[string]uint64{}}
			shards.Go(func() error { return d.deliverAll(ctx, blocks) })
		}
	}
	return adviseSettle(shards.Wait(), covered)
}

func (d *delivery) deliverAll(ctx context.Context, blocks []clickhouse.Block) error {
	if err := d.retryStep(ctx, d.part(), func() error { return d.chooseVersion(ctx) }); err != nil {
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

// part returns the name under which the delivery reports its outages.
func (d *delivery) part() string { return "shard " + strconv.Itoa(d.shard) }

// deliver retries the insert of a block until it is stored, or until a repeat would be unsafe.
func (d *delivery) deliver(ctx context.Context, block clickhouse.Block) error {
	// repeat is set once the block may already be stored.
	repeat := d.replay
	return d.retryStep(ctx, d.part(), func() error {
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
			d.trackers[d.shard].countInsert(block.Table)
		}
		return nil
	})
}

// attempt sends a block once. It first checks that ClickHouse would still remember an earlier insert
// of the block, and that the member still owns the partitions. The insert carries a deadline, so that
// it cannot take effect long after those checks.
func (d *delivery) attempt(ctx context.Context, block clickhouse.Block) error {
	g := d.trackers[d.shard]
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
	// A block that arrives before the deadline may take a while to write, so the reply gets one more
	// lease.
	ctx, cancel := context.WithTimeout(ctx, time.Until(deadline)+g.lease)
	defer cancel()
	return d.target.Insert(ctx, block, d.batch.token(block), d.version, deadline)
}

// confirmRepeat checks that a block is stored after a repeated insert has succeeded. That success may
// only mean that ClickHouse knew the token.
func (d *delivery) confirmRepeat(ctx context.Context, block clickhouse.Block) error {
	// With a quorum, only two successes in a row prove the block stored, as
	// [clickhouse.Cluster.HasQuorum] explains.
	if d.target.HasQuorum(d.shard) {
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
	g := d.trackers[d.shard]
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
