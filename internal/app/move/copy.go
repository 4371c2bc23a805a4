package move

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/retry"
	"github.com/mergesink/mergesink/internal/cluster"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

var errUpgraded = errors.New("no position was handed over, so run the move again once the upgrade is done, and it starts over")

// tableCopy is the progress of copying one table to the cluster.
type tableCopy struct {
	*mover
	table string
	// expires is set if a TTL may remove some of the rows that were sent.
	expires bool
	encoder *clickhouse.Encoder
	batches uint64
	// lanes has one element for each shard.
	lanes []lane
}

// lane is the progress of one table on one shard. It sends one block at a time, so a key's rows
// keep their order, and a block that is sent again always has the newest deduplication token.
type lane struct {
	blocks, rows int64
	// version is the version of the ClickHouse server that takes the blocks. It is "" until the
	// first block is sent.
	version string
	// A stray is an insert that got no reply, and so may still arrive. strayBlock is the number of
	// the oldest block that may have one, and strayUntil is when the last stray expires.
	strayBlock int64
	strayUntil time.Time
}

// copyTables copies every table, checks the row counts, and records the stage Copied. It counts
// only after all tables are sent, so that the counts also show changes to the earlier tables
// meanwhile.
func (m *mover) copyTables(ctx context.Context) error {
	var checks []func(context.Context) error
	encoder := m.target.NewEncoder()
	for _, table := range m.store.tables() {
		c := &tableCopy{mover: m, table: table, encoder: encoder, lanes: make([]lane, m.target.Shards())}
		if err := c.copy(ctx); err != nil {
			return fmt.Errorf("copying table %s: %w", table, err)
		}
		checks = append(checks, c.verify)
	}
	return inTurn(ctx, append(checks, m.checkAlone, m.reach(clickhouse.Copied))...)
}

func (c *tableCopy) copy(ctx context.Context) error {
	snapshot := c.store.Snapshot()
	defer snapshot.Close()
	r, err := c.store.rows(snapshot, c.table)
	if err != nil {
		return err
	}
	bar := progressbar.NewOptions64(max(r.upperBound(), 1), progressbar.OptionSetWriter(cmp.Or(c.Progress, io.Discard)),
		progressbar.OptionSetDescription("copying "+c.table), progressbar.OptionShowCount(), progressbar.OptionClearOnFinish())
	err = r.each(ctx, func(batch *column.Block) error {
		_ = bar.Add(batch.Rows) // A bar that cannot be drawn is no reason to stop.
		return c.send(ctx, batch)
	})
	_ = bar.Finish()
	c.expires = r.expires()
	if err == nil {
		c.say("Copied %d rows of %s.", c.sent(), c.table)
	}
	return err
}

func (c *tableCopy) sent() (rows int64) {
	for _, l := range c.lanes {
		rows += l.rows
	}
	return rows
}

func (c *tableCopy) send(ctx context.Context, batch *column.Block) error {
	c.batches++
	blocks, _, err := c.encoder.Encode(ctx, c.table, batch, c.batches)
	if err != nil {
		return err
	}
	if err := c.checkAlone(ctx); err != nil {
		return err
	}
	shards, ctx := errgroup.WithContext(ctx)
	for shard := range c.lanes {
		shards.Go(func() error { return c.sendTo(ctx, shard, blocks) })
	}
	return shards.Wait()
}

func (c *tableCopy) sendTo(ctx context.Context, shard int, blocks []clickhouse.Block) error {
	for _, b := range blocks {
		if b.Shard != shard {
			continue
		}
		if err := c.insert(ctx, &c.lanes[shard], b); err != nil {
			return err
		}
	}
	return nil
}

// insert sends one block, and retries until it is stored. The deduplication token names the run, so
// tokens of an earlier run do no harm if TRUNCATE has kept them.
func (c *tableCopy) insert(ctx context.Context, l *lane, b clickhouse.Block) error {
	l.keepTokens(ctx, c.Config.Sink.ClickHouse.Window)
	token := fmt.Sprintf("move-%s-%d", c.record.Run, l.blocks)
	// repeat is set once the block may already be stored. From then on only the same ClickHouse
	// version is sure to recognise its token.
	repeat := false
	send := func() error { return c.target.Insert(ctx, b, token, l.version, time.Now().Add(c.lease())) }
	err := c.withRetries(ctx, func() error {
		err := send()
		other, upgraded := errors.AsType[*clickhouse.VersionError](err)
		switch {
		case upgraded && !repeat:
			l.version = other.Found
			err = send()
		case upgraded && other.Unreachable == nil:
			return fmt.Errorf("on shard %d, %w; %w", b.Shard+1, other, errUpgraded)
		}
		if err != nil && !errors.Is(err, clickhouse.ErrNotStored) {
			repeat = true
			l.noteStray(cluster.Horizon(c.lease()))
		}
		return err
	})
	l.blocks++
	l.rows += int64(b.Rows)
	return err
}

// noteStray records that an insert of the current block got no reply, and may arrive within life.
func (l *lane) noteStray(life time.Duration) {
	if time.Now().After(l.strayUntil) {
		l.strayBlock = l.blocks
	}
	l.strayUntil = time.Now().Add(life)
}

// keepTokens waits for the strays to expire, if more blocks could push a stray's token out of
// ClickHouse's deduplication window. The stray would then be stored a second time.
func (l *lane) keepTokens(ctx context.Context, window int) {
	if l.blocks-l.strayBlock >= int64(window/2) {
		retry.Sleep(ctx, time.Until(l.strayUntil))
	}
}

// verify compares each shard's row count with the rows sent. In a table with a TTL, rows may be
// missing, but no more than have expired in the local store too.
func (c *tableCopy) verify(ctx context.Context) error {
	const fix = "no position was handed over, so see that nothing else writes to it, and run the move again"
	total := int64(0)
	for shard, l := range c.lanes {
		var held int64
		if err := c.withRetries(ctx, func() (err error) { held, err = c.target.Count(ctx, shard, c.table); return err }); err != nil {
			return err
		}
		total += held
		if held > l.rows || held < l.rows && !c.expires {
			return fmt.Errorf("table %s has %d rows on shard %d, but %d were sent; %s", c.table, held, shard+1, l.rows, fix)
		}
	}
	if total == c.sent() {
		return nil
	}
	live, err := c.store.unexpired(ctx, c.table)
	if err == nil && total < live {
		err = fmt.Errorf("table %s has %d rows on the cluster, but %d of those sent have not expired by this machine's clock; %s", c.table, total, live, fix)
	}
	return err
}
