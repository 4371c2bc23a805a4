package batcher

import (
	"bytes"
	"context"
	"errors"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// ErrReplaying says that a pipeline's dead letters are being replayed already.
var ErrReplaying = errors.New("another replay is under way")

// Replay takes the pipeline's dead letters through it again. It needs a [sink.Local].
//
// Each letter is cancelled in the commit that holds its rows, or its new letter if it fails again.
// So however a replay ends, none counts twice. It also returns how many letters it left, because
// their payload is not all of a row or is more than one.
func (b *Batcher) Replay(ctx context.Context) (total Receipt, left int, err error) {
	if b.store == nil {
		return total, 0, errors.New("this pipeline's sink cannot be read, so its dead letters cannot be replayed")
	} else if !b.replaying.TryLock() {
		return total, 0, ErrReplaying
	}
	defer b.replaying.Unlock()
	r := replay{Batcher: b}
	err = readMerged(ctx, b.store, systable.DeadLetters, func(stored *column.Block) error { return r.add(ctx, stored) })
	b.hurry()
	total.Errors = []Rejection{}
	for _, request := range r.requests {
		// Even if the caller has gone: the next replay must not see these letters.
		receipt, err := b.await(context.WithoutCancel(ctx), request)
		if err != nil {
			return total, r.left, err
		}
		total.Accepted, total.Rejected = total.Accepted+receipt.Accepted, total.Rejected+receipt.Rejected
		total.Errors = append(total.Errors, receipt.Errors[:min(len(receipt.Errors), maxRejections-len(total.Errors))]...)
	}
	return total, r.left, err
}

type replay struct {
	*Batcher
	requests []*request
	left     int
	last     letter // The last letter that had its own key and headers, without its payload.
}

// add delivers a block's letters, in runs from one partition.
func (r *replay) add(ctx context.Context, stored *column.Block) error {
	var runs []*delivery
	for row := range stored.Rows {
		if string(stored.Columns[letterPipeline].Bytes(row)) != r.plan.pipeline {
			continue
		}
		l := readLetter(stored, row)
		r.shareKey(&l, stored.Columns[letterReason].Bytes(row))
		if !l.replayable {
			r.left++
			continue
		}
		from := checkpoint.Position{Source: l.source, Partition: l.partition}
		if len(runs) == 0 || runs[len(runs)-1].Position != from {
			runs = append(runs, &delivery{Batch: &consumer.Batch{Position: from}, request: r.newRequest, retired: r.plan.newLetters().Block})
		}
		d := runs[len(runs)-1]
		d.Messages = append(d.Messages, l.Message)
		(&letters{Block: d.retired}).retire(stored, row)
	}
	for _, d := range runs {
		if err := r.deliver(ctx, d); err != nil {
			return err
		}
	}
	return nil
}

// shareKey makes a letter replayable if it was stored without its message's key and headers, and
// the letter before it has them.
func (r *replay) shareKey(l *letter, reason []byte) {
	switch lacks := bytes.HasSuffix(reason, []byte(sharedKeyNote)); {
	case !lacks && l.replayable:
		r.last = *l
		r.last.Key, r.last.Value = bytes.Clone(l.Key), nil // The stored block may be gone by then.
	case lacks && r.last.replayable && r.last.origin() == l.origin():
		payload := l.Value
		*l = r.last
		l.Value = payload
	}
}

func (r *replay) newRequest() *request {
	r.requests = append(r.requests, newRequest())
	return r.requests[len(r.requests)-1]
}
