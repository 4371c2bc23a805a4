package mergetree

import (
	"context"
	"slices"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/store/schema"
)

// partLifespan is what is known of a part's deadlines under one definition. None of it is stored,
// so a TTL can change without touching parts.
type partLifespan struct {
	def *definition
	schema.Lifespan
}

// lifespan tells when p's rows expire, by its bounds unless it has been surveyed. The table must have a TTL.
func (p *dataPart) lifespan(def *definition) schema.Lifespan {
	known := p.deadlines.Load()
	if known != nil && known.def == def {
		return known.Lifespan
	}
	span := def.Expiry.Lifespan(func(col int) *column.Vector {
		if bounds := p.boundsOf(def.Stored[col]); bounds != nil && !bounds.Type.Nullable {
			return bounds
		}
		return nil
	})
	p.deadlines.CompareAndSwap(known, &partLifespan{def, span})
	return span
}

func (d *definition) allExpired(now int64, parts ...*dataPart) bool {
	return d.Expiry != nil && !slices.ContainsFunc(parts, func(p *dataPart) bool { return p.lifespan(d).Last > now })
}

func (d *definition) mayHaveExpired(now int64, parts ...*dataPart) bool {
	return d.Expiry != nil && slices.ContainsFunc(parts, func(p *dataPart) bool { return p.lifespan(d).First <= now })
}

// survey reads the columns that the TTL uses, to learn a part's exact lifespan.
func (p *dataPart) survey(ctx context.Context, def *definition) error {
	columns := def.project(def.Expiry.Inputs())
	sv, err := newSieve(columns)
	if err != nil {
		return err
	}
	span := schema.Lifespan{First: schema.Never, Exact: true}
	err = newPartReader(columns, new(part.Scratch)).readSlice(ctx, slice{p, upTo(p.Granules())}, func(b *column.Block) error {
		deadlines := sv.deadlines.Of(b)
		span.First, span.Last = min(span.First, slices.Min(deadlines)), max(span.Last, slices.Max(deadlines))
		return nil
	})
	if err != nil {
		return partError{p, err}
	}
	p.deadlines.Store(&partLifespan{def, span})
	return nil
}

// sieve takes the expired rows out of blocks of a projection that includes the TTL's columns.
type sieve struct {
	deadlines schema.Deadlines
	rows      []uint32
	kept      column.Block
}

func newSieve(p *projection) (*sieve, error) {
	sv := &sieve{kept: *column.NewBlock(p.fields)}
	for _, rule := range p.def.Expiry.Rules {
		nodes, err := p.restate(rule.Nodes())
		if err != nil {
			return nil, err
		}
		sv.deadlines.AddRule(nodes)
	}
	return sv, nil
}

// live returns the rows that have not expired. The result is valid until the next call.
func (sv *sieve) live(b *column.Block, now int64) []uint32 {
	deadlines := sv.deadlines.Of(b)
	sv.rows = sv.rows[:0]
	for row, deadline := range deadlines {
		if deadline > now {
			sv.rows = append(sv.rows, uint32(row))
		}
	}
	return sv.rows
}

// take returns some rows of b, which may have only the first of the projection's columns.
func (sv *sieve) take(b *column.Block, rows []uint32) *column.Block {
	if len(rows) == b.Rows {
		return b
	}
	sv.kept.Columns = sv.kept.Columns[:len(b.Columns)]
	sv.kept.Select(b, rows)
	return &sv.kept
}

// withoutExpired returns a function that passes on to emit what the job keeps of its folded rows.
func (j *mergeJob) withoutExpired(p *projection, emit func(*column.Block) error) (func(*column.Block) error, error) {
	if j.expireAt == 0 || !j.def.mayHaveExpired(j.expireAt, j.parts...) {
		return emit, nil
	}
	sv, err := newSieve(p)
	// The job has all of a partition, so a cancel that is left has no state to cancel. If it
	// outlived the state after it, the next cancel would make two, and hide the next state.
	dropsCancels := j.def.Rule.Engine == aggregation.Collapsing && !j.def.Expiry.ByKey
	return func(b *column.Block) error {
		rows := sv.live(b, j.expireAt)
		j.expired += int64(b.Rows - len(rows))
		if dropsCancels {
			signs := b.Columns[j.def.Rule.Sign].Ints()
			rows = slices.DeleteFunc(rows, func(row uint32) bool { return signs[row] < 0 })
		}
		return emit(sv.take(b, rows))
	}, err
}
