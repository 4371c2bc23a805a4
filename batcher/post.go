package batcher

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
)

const (
	// busyAfter is how long a post waits for room. It outlasts an ordinary commit, and tells
	// the client of a stall well before the client's own timeout.
	busyAfter = 2 * time.Second
	// A receipt quotes so much of so many refused rows. The dead letters have them all.
	maxRejections = 20
	excerptBytes  = 200
	// postedSource stands where a topic would, in metadata and dead letters.
	postedSource = "http"
)

var (
	// ErrBusy says that a post was not taken, because commits are behind. It can be sent again.
	ErrBusy = errors.New("the pipeline cannot take events just now")
	// ErrKeyReused says that an idempotency key was first used with another body.
	ErrKeyReused = errors.New("the idempotency key was used before with another body")
)

// Post is events that come with a request, and not from the source.
type Post struct {
	Message consumer.Message // Its Value is the body, in the pipeline's format.
	// Header, if set, returns the values of a request's header, as [net/http.Header.Values] does.
	// The headers that the pipeline names in _headers are added to Message, but never a credential.
	Header func(name string) []string
	// Key, if set, makes a later post with the same one change nothing and get the same receipt.
	Key         string
	KeyLifetime time.Duration // At least so long; by default a day.
}

// Receipt says what became of some rows.
type Receipt struct {
	Accepted int         `json:"accepted"` // Applied, or skipped by a filter or as a repeat.
	Rejected int         `json:"rejected"` // Dead-lettered.
	Errors   []Rejection `json:"errors"`   // The first few of those.
	Repeated bool        `json:"-"`        // It is the receipt of an earlier post.
}

// Rejection is a refused row.
type Rejection struct {
	Reason  string `json:"reason"`
	Payload string `json:"payload"` // Its start.
}

func (r *Receipt) reject(reason string, payload []byte) {
	r.Rejected++
	if len(r.Errors) < maxRejections {
		r.Errors = append(r.Errors, Rejection{reason, string(payload[:min(len(payload), excerptBytes)])})
	}
}

// request is a caller that waits for a commit.
type request struct {
	receipt Receipt
	done    chan struct{} // Closed once it is durable, or has been turned away.

	key     string
	digest  [16]byte
	expires time.Time
}

func newRequest() *request {
	return &request{receipt: Receipt{Errors: []Rejection{}}, done: make(chan struct{})}
}

// take notes a worker's outcome.
func (r *request) take(w *worker) {
	r.receipt.Accepted = int(w.counts.Consumed) - w.dead.Rows - w.empty
	for row := range w.dead.Rows {
		r.receipt.reject(string(w.dead.Columns[letterReason].Bytes(row)), w.dead.Columns[letterPayload].Bytes(row))
	}
}

// Post adds one message's rows, all to one commit, which starts as soon as the one before has
// ended. It returns once they are durable and visible. After [ErrBusy], [ErrTooLarge] or
// [ErrKeyReused] nothing was added. After any other error
// they may yet be committed, so only a post with a key is safe to repeat.
func (b *Batcher) Post(ctx context.Context, p Post) (Receipt, error) {
	r := newRequest()
	admission, cancel := context.WithTimeout(ctx, busyAfter)
	defer cancel()
	earlier, err := b.claim(admission, r, p)
	if earlier != nil {
		return *earlier, nil
	}
	if err == nil {
		if err = b.admit(admission, r, b.plan.message(p)); err != nil {
			b.release(r)
		}
	}
	if errors.Is(err, ErrTooLarge) {
		return Receipt{}, err
	}
	if _, unavailable := errors.AsType[unavailableError](err); unavailable {
		return Receipt{}, fmt.Errorf("%w: %w", ErrBusy, err)
	} else if errors.Is(err, errClosed) || err != nil && admission.Err() != nil {
		return Receipt{}, fmt.Errorf("%w: %w", ErrBusy, cmp.Or(b.Waiting(), errBehind))
	} else if err != nil {
		return Receipt{}, err
	}
	return b.await(ctx, r)
}

// admit turns a post away while commits are held up. Taken in, it would only wait until its client
// gave up, not knowing whether it counts.
func (b *Batcher) admit(ctx context.Context, r *request, m consumer.Message) error {
	b.mu.Lock()
	why := cmp.Or(b.waiting, b.stalled)
	b.mu.Unlock()
	if why != nil {
		return unavailableError{why}
	}
	m.Time = cmp.Or(m.Time, time.Now().UnixMilli())
	batch := &consumer.Batch{Messages: []consumer.Message{m}, Position: checkpoint.Position{Source: postedSource}, Urgent: true}
	if r.key != "" && len(m.Value) > 0 && len(bytes.Trim(m.Value, " \n")) == 0 {
		batch.Messages = nil // It only takes its key, as load does for a path, and is no event.
	}
	return b.deliver(ctx, &delivery{Batch: batch, posted: true, request: func() *request { return r }})
}

var errBehind = errors.New("its commits are behind, or it is stopping")

func (b *Batcher) await(ctx context.Context, r *request) (Receipt, error) {
	select {
	case <-r.done:
	case <-ctx.Done():
		return Receipt{}, ctx.Err()
	case <-b.stopped:
	}
	select {
	case <-r.done:
		return r.receipt, nil
	default:
		return Receipt{}, cmp.Or(b.Waiting(), errClosed)
	}
}
