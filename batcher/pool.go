package batcher

import (
	"context"
	"runtime"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/ingest/chain"
)

// maxWorkers bounds the memory of decoding. One pipeline's lock could not keep up with more.
const maxWorkers = 8

// pool lends out workers, and makes them only as they are needed at the same time.
type pool struct {
	chain *chain.Chain
	// slots has an entry for each worker that is lent out.
	slots chan struct{}
	idle  chan *chain.Worker
}

func newPool(ch *chain.Chain) *pool {
	// Each worker may hold StepBytes of rows, so a pipeline with small batches gets fewer workers.
	size := min(runtime.GOMAXPROCS(0), maxWorkers, max(1, ch.BatchBytes/chain.StepBytes))
	return &pool{chain: ch, slots: make(chan struct{}, size), idle: make(chan *chain.Worker, size)}
}

// take waits for a worker, which the caller must give back.
func (p *pool) take(ctx context.Context) (*chain.Worker, error) {
	select {
	case p.slots <- struct{}{}:
	case <-ctx.Done():
		return nil, ctx.Err()
	}
	select {
	case w := <-p.idle:
		return w, nil
	default:
	}
	w, err := p.chain.NewWorker()
	if err != nil {
		<-p.slots
	}
	return w, err
}

// shrink drops the workers that are not in use.
func (p *pool) shrink() {
	for {
		select {
		case <-p.idle:
		default:
			return
		}
	}
}

// giveBack returns a worker that is done with a consumer batch. One that has grown large is dropped.
func (p *pool) giveBack(w *chain.Worker, b *consumer.Batch) {
	if w.WorthKeeping(b) {
		w.Reset()
		p.idle <- w
	}
	<-p.slots
}
