package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/sink"
)

// batch holds the rows of one commit, encoded for ClickHouse.
type batch struct {
	id string
	// blocks is indexed by shard.
	blocks  [][]clickhouse.Block
	counts  checkpoint.Counts
	digests map[string]clickhouse.Digest
}

// token returns a block's deduplication token. It is unique within the block's table and shard, and is
// the same when the batch is rebuilt.
func (b *batch) token(block clickhouse.Block) string {
	return fmt.Sprintf("mergesink-%s-%x", b.id, xxh3.HashString128(block.Partition).Bytes())
}

// encode folds a batcher's rows and cuts them into blocks. The ID chooses the shard of tables that
// have no sharding key, so a rebuilt batch sends their rows to the same shard.
func (t *term) encode(ctx context.Context, id string, from *sink.Batch) (*batch, error) {
	b := &batch{id: id, blocks: make([][]clickhouse.Block, len(t.trackers)), counts: from.Progress.Counts, digests: map[string]clickhouse.Digest{}}
	for _, rows := range joinByTable(from.Blocks) {
		blocks, digest, err := t.encoder.Encode(ctx, rows.Table, rows.Rows, xxh3.HashString(id))
		if err != nil {
			return nil, fmt.Errorf("table %s: %w", rows.Table, err)
		}
		b.digests[rows.Table] = digest
		for _, block := range blocks {
			b.blocks[block.Shard] = append(b.blocks[block.Shard], block)
		}
	}
	return b, nil
}

// joinByTable concatenates the blocks that several targets made for one table. A token does not name
// the target, so separate blocks would get the same token, and ClickHouse would drop all but the
// first.
func joinByTable(blocks []sink.Block) (joined []sink.Block) {
	for _, b := range blocks {
		at := slices.IndexFunc(joined, func(other sink.Block) bool { return other.Table == b.Table })
		if at < 0 {
			joined = append(joined, b)
			continue
		}
		both := &column.Block{}
		for _, v := range b.Rows.Columns {
			both.Columns = append(both.Columns, column.NewVector(v.Type))
		}
		both.AppendRange(joined[at].Rows, 0, joined[at].Rows.Rows)
		both.AppendRange(b.Rows, 0, b.Rows.Rows)
		joined[at].Rows = both
	}
	return joined
}

// Commit implements [sink.Sink]. It waits out outages until the term's work ends, so any error is
// final and ends the term.
func (t *term) Commit(_ context.Context, b *sink.Batch) error {
	if err := t.commit(b); err != nil {
		t.fail(err)
		return fmt.Errorf("%w: %w", sink.ErrFailed, err)
	}
	return nil
}

// commit inserts a batch and moves the offsets past it. The order of its steps is what makes delivery
// exact, as the package comment explains.
func (t *term) commit(rows *sink.Batch) error {
	if len(rows.Blocks) == 0 {
		return t.write(t.work, t.own.after(rows.Progress))
	}
	b, err := t.encode(t.work, rand.Text(), rows)
	if err != nil {
		return t.haltUnlessEnded(err)
	}
	// The topics are noted in ClickHouse first. Otherwise a group that later loses its offsets would
	// look like a new one, and count its events again.
	if err := t.noteSources(rows.Progress.Positions); err != nil {
		return err
	}
	// The intent records each table's count of inserts. Without it, a replay could not be shown to
	// fall within the deduplication window.
	in, err := t.prepareIntent(t.work, b)
	if err != nil {
		return err
	}
	// The intent is stored before any block is sent. Otherwise the next owner would cut a different
	// batch, and insert the same events under other tokens.
	if err := t.storeIntent(b.id, in, rows.Progress.Positions); err != nil {
		return err
	}
	if err := t.insert(t.work, b, in, t.own.in(b.id), false); err != nil {
		return err
	}
	return t.finish(b.id)
}

// haltUnlessEnded turns err into a halt, unless the end of the term's work may have caused it.
func (t *term) haltUnlessEnded(err error) error {
	if t.work.Err() != nil {
		return err
	}
	return halt{err}
}

// storeIntent commits a pending batch to the entry of each of its partitions. ends holds the positions
// at which the batch ends.
func (t *term) storeIntent(id string, in *intent, ends []checkpoint.Position) error {
	before, after := entries{}, entries{}
	for i, to := range ends {
		p := partitionOf(to)
		e := t.own[p]
		before[p] = e
		e.Pending = &pending{Batch: id, Of: len(ends), To: to}
		if i == 0 {
			e.Pending.Intent = in
		}
		after[p] = e
	}
	err := t.write(t.work, after)
	// A batch that is pending on only some of its partitions would halt their next owner, so try to
	// undo the commit.
	if errors.Is(err, errPartial) {
		_ = t.writer.write(context.WithoutCancel(t.work), before)
	}
	return err
}

// noteSources records in ClickHouse each topic of the positions that is not yet noted with its present
// identity.
func (t *term) noteSources(positions []checkpoint.Position) error {
	for _, at := range positions {
		if identity, noted := t.noted[at.Source]; noted && identity == at.Identity {
			continue
		}
		err := t.retryStep(t.work, "sources", func() error { return t.target.NoteSource(t.work, t.pipeline(), at.Source, at.Identity) })
		if err != nil {
			return err
		}
		t.noted[at.Source] = at.Identity
	}
	return nil
}

// finish moves the term's partitions past a batch that is wholly inserted.
func (t *term) finish(id string) error {
	done := t.own.in(id)
	for p, e := range done {
		done[p] = e.finish(t.needed)
	}
	return t.write(t.work, done)
}
