package cluster

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// A reading is reused for a lease divided by readingsPerLease. A higher value costs more queries. With
// a lower one, the age of a cached reading wastes more of the lease and of the window.
const readingsPerLease = 16

// reading is the state of the deduplication windows of a shard's tables at one time.
type reading struct {
	// time is taken before the query is sent, so the reading is at least that fresh.
	time   time.Time
	tables map[string]clickhouse.Window
}

// version returns the version of the replica that answered. Every table's window names the same one.
func (r reading) version() string { return r.tables[systable.DeadLetters].Server.Version }

// windowTracker caches readings of one shard's deduplication windows, and keeps new batches from using
// them up too fast. Only one goroutine may use it at a time.
type windowTracker struct {
	target target
	shard  int
	lease  time.Duration
	// recent holds the readings within the horizon, oldest first.
	recent []reading
	// latest is a copy of the last reading's tables, plus the inserts that countInsert has added
	// since.
	latest map[string]clickhouse.Window
	// stale forces a new reading, because the last one may be older than the marks that it would be
	// compared with.
	stale bool
}

// Lease returns how long after a reading ClickHouse accepts a block, for a given session timeout. Zero
// stands for [DefaultSessionTimeout].
func Lease(session time.Duration) time.Duration { return 2 * cmp.Or(session, DefaultSessionTimeout) }

// Horizon returns how long after a reading a block may still be stored. It exceeds the lease because
// ClickHouse checks the deadline first and writes afterwards.
func Horizon(lease time.Duration) time.Duration { return lease * 3 / 2 }

func (g *windowTracker) horizon() time.Duration { return Horizon(g.lease) }

// read returns the cached reading if it is fresh enough, and otherwise asks the shard.
func (g *windowTracker) read(ctx context.Context) (reading, error) {
	if n := len(g.recent); n > 0 && !g.stale && time.Since(g.recent[n-1].time) < g.lease/readingsPerLease {
		return reading{g.recent[n-1].time, g.latest}, nil
	}
	ctx, cancel := context.WithTimeout(ctx, max(g.lease, requestTimeout))
	defer cancel()
	now := time.Now()
	tables, err := g.target.Windows(ctx, g.shard)
	if err != nil {
		return reading{}, err
	}
	g.recent = slices.DeleteFunc(g.recent, func(r reading) bool { return now.Sub(r.time) > g.horizon() })
	g.recent, g.stale = append(g.recent, reading{now, tables}), false
	g.latest = maps.Clone(tables)
	return reading{now, g.latest}, nil
}

// countInsert counts a block that was stored after the latest reading. The next intent's marks then
// include the block, so that its part is not mistaken for the part of a later block.
func (g *windowTracker) countInsert(table string) {
	w := g.latest[table]
	w.Inserted++
	g.latest[table] = w
}

// admit returns a reading if the blocks, together with all inserts within the horizon, fill at most
// half of each table's window. Otherwise it returns an outage, or a halt if the blocks alone are too
// many.
func (g *windowTracker) admit(ctx context.Context, blocks []clickhouse.Block) (reading, error) {
	now, err := g.read(ctx)
	if err != nil {
		return now, err
	}
	wanted := map[string]uint64{}
	for _, block := range blocks {
		wanted[block.Table]++
	}
	for table, n := range wanted {
		w, earlier := now.tables[table], g.recent[0].tables[table].Inserted
		if n > w.Blocks/2 {
			return now, haltf("a batch has rows for %d partitions of table %s, which is over half of its deduplication window of %d blocks on shard %d; "+
				"widen the window, partition more coarsely, or lower flush.rows", n, table, w.Blocks, g.shard+1)
		}
		if taken := w.Inserted - min(earlier, w.Inserted); taken+n > w.Blocks/2 {
			return now, fmt.Errorf("table %s took %d blocks on shard %d within %v, and more would outrun its deduplication window of %d; "+
				"if this lasts, widen the window or flush less often", table, taken, g.shard+1, g.horizon(), w.Blocks)
		}
	}
	return now, nil
}

// prepareIntent waits until every shard's windows have room for the batch, and returns its intent.
// After any shard's failure it reads all shards again, because marks from before a long wait could
// make a window look used up.
func (t *term) prepareIntent(ctx context.Context, b *batch) (*intent, error) {
	readings := make([]reading, len(t.trackers))
	err := t.retryStep(ctx, "windows", func() error {
		var shards errgroup.Group
		for shard, g := range t.trackers {
			shards.Go(func() (err error) {
				readings[shard], err = g.admit(ctx, b.blocks[shard])
				return err
			})
		}
		return shards.Wait()
	})
	if err != nil {
		return nil, err
	}
	return newIntent(b, readings), nil
}

// newIntent returns the intent of a batch, given each shard's reading. It records marks for shards
// without a block too. Rows that folded to nothing may give a block when a replay folds them in
// another order.
func newIntent(b *batch, readings []reading) *intent {
	in := &intent{Time: time.Now().UTC().Truncate(time.Second), Counts: b.counts, Digests: b.digests, Marks: map[string][]uint64{}, Blocks: math.MaxUint64}
	for table := range b.digests {
		for _, shard := range readings {
			w := shard.tables[table]
			in.Marks[table], in.Blocks, in.Age = append(in.Marks[table], w.Inserted), min(in.Blocks, w.Blocks), shorter(in.Age, w.Age)
		}
	}
	byShard := slicex.Map(readings, reading.version)
	in.Versions = newVersions(byShard)
	return in
}

// shorter returns the shorter of two limits, where zero means no limit.
func shorter(a, b time.Duration) time.Duration {
	if a == 0 || b == 0 {
		return max(a, b)
	}
	return min(a, b)
}

// allows returns nil if ClickHouse is sure to remember any earlier insert of the block. Otherwise it
// returns a halt that says why the token may be forgotten.
func (in *intent) allows(block clickhouse.Block, now reading) error {
	w, marks := now.tables[block.Table], in.Marks[block.Table]
	where := fmt.Sprintf("table %s on shard %d", block.Table, block.Shard+1)
	switch blocks, age := min(in.Blocks, w.Blocks), shorter(in.Age, w.Age); {
	case block.Shard >= len(marks):
		return unsafef("%s is not in its intent", where)
	case w.Inserted < marks[block.Shard]:
		return unsafef("%s counts fewer inserts than it did, so it was emptied or recreated", where)
	case blocks == 0 || w.Inserted-marks[block.Shard] > blocks/2:
		return unsafef("%s has since taken %d blocks, which is over half of its deduplication window of %d", where, w.Inserted-marks[block.Shard], blocks)
	case age > 0 && time.Since(in.Time) > age/2:
		return unsafef("it dates from %s, which is over half of the deduplication window of %v of %s", in.Time.Format(time.RFC3339), age, where)
	}
	return nil
}
