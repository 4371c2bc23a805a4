package batcher

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/bits"
	"time"

	"github.com/zeebo/xxh3"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/ingest/chain"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

const (
	// defaultKeyLifetime outlasts any client's retries.
	defaultKeyLifetime = 24 * time.Hour
	// Keys expire together within one part in expiryRounding of their lifetime, which keeps partitions few.
	expiryRounding = 4
)

// claim waits until r is the only request under way with the post's key, which it stays until release.
// If the store has a receipt for that key, claim releases r and returns the receipt.
func (b *Batcher) claim(ctx context.Context, r *request, p Post) (*Receipt, error) {
	if p.Key == "" {
		return nil, nil
	} else if b.store == nil {
		return nil, errors.New("this pipeline's sink cannot remember idempotency keys")
	}
	lifetime := cmp.Or(p.KeyLifetime, defaultKeyLifetime)
	step := time.Minute << bits.Len(uint(lifetime/time.Minute/expiryRounding/2)) // Powers of two let different lifetimes share expiry times.
	r.key, r.digest, r.expires = p.Key, xxh3.Hash128(p.Message.Value).Bytes(), time.Now().Add(lifetime+step).Truncate(step)
	for {
		other, taken := b.claims.LoadOrStore(p.Key, r)
		if !taken {
			break
		}
		select {
		case <-other.(*request).done:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	earlier, err := b.recall(ctx, r)
	if earlier != nil || err != nil {
		b.release(r)
	}
	return earlier, err
}

// release frees the keys of some requests, and wakes those who wait for them.
func (b *Batcher) release(requests ...*request) {
	for _, r := range requests {
		b.claims.CompareAndDelete(r.key, r)
		close(r.done)
	}
}

// These are the columns of systable.RequestsDDL.
const (
	requestHash = iota
	requestPipeline
	requestKey
	requestDigest
	requestReply
	requestExpires
)

// recall returns the stored receipt for a request's key, or nil if there is none.
func (b *Batcher) recall(ctx context.Context, r *request) (*Receipt, error) {
	keys := b.plan.requestRows([]*request{r})
	keys.Columns = keys.Columns[:requestDigest]
	stored, found, err := chain.LookUp(ctx, b.store, systable.Requests, keys, mergetree.LookupOptions{})
	if err != nil || found[0] < 0 {
		return nil, err
	} else if !bytes.Equal(stored.Columns[requestDigest].Bytes(0), r.digest[:]) {
		return nil, ErrKeyReused
	}
	receipt := &Receipt{Repeated: true}
	if err := json.Unmarshal(stored.Columns[requestReply].Bytes(0), receipt); err != nil {
		return nil, fmt.Errorf("the stored reply cannot be read: %w", err)
	}
	return receipt, nil
}

// requestRows returns the rows that remember those requests that have a key.
func (p *compiled) requestRows(requests []*request) *column.Block {
	rows := column.NewBlock(p.requests.Stored)
	for _, r := range requests {
		if r.key == "" {
			continue
		}
		reply, _ := json.Marshal(r.receipt) // Numbers and strings cannot fail.
		c := rows.Columns
		c[requestHash].AppendWord(xxh3.HashString(r.key))
		c[requestPipeline].AppendString(p.Pipeline)
		c[requestKey].AppendString(r.key)
		c[requestDigest].AppendBytes(r.digest[:])
		c[requestReply].AppendBytes(reply)
		c[requestExpires].AppendWord(uint64(r.expires.Unix()))
		rows.Rows++
	}
	return rows
}
