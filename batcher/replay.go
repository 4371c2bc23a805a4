package batcher

import (
	"context"
	"errors"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/ingest/chain"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// ErrReplaying says that a pipeline's dead letters are being replayed already.
var ErrReplaying = errors.New("another replay is under way")

// Replay takes the pipeline's dead letters through it again. It needs a [sink.Local].
//
// Each letter is cancelled in the commit that holds its rows, or its new letter if it fails again.
// So however a replay ends, no letter counts twice. Left is the number of letters that stay, because
// their payload is not all of a row or is more than one.
func (b *Batcher) Replay(ctx context.Context) (total Receipt, left int, err error) {
	if b.store == nil {
		return total, 0, errors.New("this pipeline's sink cannot be read, so its dead letters cannot be replayed")
	} else if !b.replaying.TryLock() {
		return total, 0, ErrReplaying
	}
	defer b.replaying.Unlock()
	r := replay{Batcher: b, letters: chain.LetterReader{Pipeline: b.plan.Pipeline}}
	err = r.addAll(ctx)
	b.hurry()
	total.Errors = []Rejection{}
	for _, request := range r.requests {
		// The wait goes on even if the caller has gone, because the next replay must not see these letters.
		receipt, err := b.await(context.WithoutCancel(ctx), request)
		if err != nil {
			return total, r.left, err
		}
		total.Accepted, total.Rejected = total.Accepted+receipt.Accepted, total.Rejected+receipt.Rejected
		total.Errors = append(total.Errors, receipt.Errors[:min(len(receipt.Errors), maxRejections-len(total.Errors))]...)
	}
	return total, r.left, err
}

// replay is one call of [Batcher.Replay].
type replay struct {
	*Batcher
	letters  chain.LetterReader
	requests []*request
	// left counts the letters that cannot be replayed.
	left int
}

// addAll delivers the letters that the table of dead letters has as of the last commit.
func (r *replay) addAll(ctx context.Context) error {
	snapshot := r.store.Snapshot()
	defer snapshot.Close()
	table, exists := snapshot.Table(systable.DeadLetters)
	if !exists {
		return errors.New("there is no table " + systable.DeadLetters)
	}
	o := mergetree.ScanOptions{Final: true}
	for _, f := range table.Columns() {
		o.Columns = append(o.Columns, f.Name)
	}
	scan, err := table.Scan(o)
	if err != nil {
		return err
	}
	return scan.Read(ctx, func(stored *column.Block) error { return r.add(ctx, stored) })
}

// add delivers a block's letters, in runs from one partition.
func (r *replay) add(ctx context.Context, stored *column.Block) error {
	var runs []*delivery
	for row := range stored.Rows {
		l, ours := r.letters.Read(stored, row)
		if !ours {
			continue
		} else if !l.Replayable {
			r.left++
			continue
		}
		from := checkpoint.Position{Source: l.Source, Partition: l.Partition}
		if len(runs) == 0 || runs[len(runs)-1].Position != from {
			runs = append(runs, &delivery{Batch: &consumer.Batch{Position: from}, request: r.newRequest, retired: r.plan.chain.NewLetters().Block})
		}
		d := runs[len(runs)-1]
		d.Messages = append(d.Messages, l.Message)
		(&chain.Letters{Block: d.retired}).Retire(stored, row)
	}
	for _, d := range runs {
		if err := r.deliver(ctx, d); err != nil {
			return err
		}
	}
	return nil
}

func (r *replay) newRequest() *request {
	r.requests = append(r.requests, newRequest())
	return r.requests[len(r.requests)-1]
}
