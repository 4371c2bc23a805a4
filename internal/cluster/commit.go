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

// batch is rows that are ready for ClickHouse.
type batch struct {
	id      string
	blocks  [][]clickhouse.Block // By shard.
	counts  checkpoint.Counts
	digests map[string]clickhouse.Digest
}

// token names a block within its table and shard.
func (b *batch) token(block clickhouse.Block) string {
	return fmt.Sprintf("mergesink-%s-%x", b.id, xxh3.HashString128(block.Partition).Bytes())
}

func (t *term) encode(ctx context.Context, id string, from *sink.Batch) (*batch, error) {
	b := &batch{id: id, blocks: make([][]clickhouse.Block, len(t.gauges)), counts: from.Progress.Counts, digests: map[string]clickhouse.Digest{}}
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

// joinByTable gives each table one block, since a token names a table and not a target.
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

// Commit makes the term a [sink.Sink]. It waits out outages for as long as the term works, so its
// errors are final.
func (t *term) Commit(_ context.Context, b *sink.Batch) error {
	if err := t.commit(b); err != nil {
		t.fail(err)
		return fmt.Errorf("%w: %w", sink.ErrFailed, err)
	}
	return nil
}

func (t *term) commit(rows *sink.Batch) error {
	if len(rows.Blocks) == 0 {
		return t.write(t.work, t.own.after(rows.Progress))
	}
	b, err := t.encode(t.work, rand.Text(), rows)
	if err != nil {
		return t.haltUnlessEnded(err)
	}
	// Without this, a group that has lost its offsets would pass for a new one.
	if err := t.noteSources(rows.Progress.Positions); err != nil {
		return err
	}
	// Without this, a repeat could not be shown to be within the window.
	in, err := t.intend(t.work, b)
	if err != nil {
		return err
	}
	// Without this, the next owner would cut another batch, under other tokens.
	if err := t.declare(b.id, in, rows.Progress.Positions); err != nil {
		return err
	}
	if err := t.insert(t.work, b, in, t.own.in(b.id), false); err != nil {
		return err
	}
	return t.finish(b.id)
}

func (t *term) haltUnlessEnded(err error) error {
	if t.work.Err() != nil {
		return err
	}
	return halt{err}
}

// declare stores the intent of a batch that ends at the given positions.
func (t *term) declare(id string, in *intent, ends []checkpoint.Position) error {
	before, after := entries{}, entries{}
	for i, to := range ends {
		p := partitionOf(to)
		e := t.own[p]
		before[p] = e
		e.Pending = (&pending{Batch: id, Of: len(ends), To: to})
		if i == 0 {
			e.Pending.Intent = in
		}
		after[p] = e
	}
	err := t.write(t.work, after)
	if errors.Is(err, errPartial) { // Half an intent would halt the next owner.
		_ = t.writer.write(context.WithoutCancel(t.work), before)
	}
	return err
}

func (t *term) noteSources(positions []checkpoint.Position) error {
	for _, at := range positions {
		if identity, noted := t.noted[at.Source]; noted && identity == at.Identity {
			continue
		}
		err := t.patiently(t.work, "sources", func() error { return t.target.NoteSource(t.work, t.pipeline(), at.Source, at.Identity) })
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
