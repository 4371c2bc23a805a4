package consumer

import (
	"context"
	"errors"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
)

// ErrGap marks the error of a source that halted because its log lost messages, was truncated
// or was recreated.
var ErrGap = errors.New("cannot resume exactly")

// Source is a broker's side of one pipeline. Its methods are safe for concurrent use. It will
// never gain a method.
type Source interface {
	// Run hands h every message from the given positions on; none at all means a first start.
	// It waits out outages, returns nil when ctx ends, and returns an error, which may be h's,
	// when the pipeline must halt. No call of h outlasts it. It is called once.
	Run(ctx context.Context, from []checkpoint.Position, h Handler) error
	// Committed says that these positions are durable. It never blocks.
	Committed(positions []checkpoint.Position)
	// Status does no I/O.
	Status() Status
	// Close follows Run and the last Committed. It tries briefly to tell the broker of them.
	Close() error
}

// Handler takes a batch, whose memory is valid only during the call. Blocking is the
// back-pressure. Calls are concurrent across partitions, and sequential within one.
type Handler func(ctx context.Context, b *Batch) error

// A batch this small stays in the processor's cache while it is decoded, and one this large
// hides the cost of the call. Only a batch of one message holds more bytes.
const (
	batchMessages = 1024
	batchBytes    = 1 << 20
)

// Batch is the next messages of one partition, in order. It may hold none, and only move the
// position.
type Batch struct {
	Messages []Message
	Position checkpoint.Position // After the messages, which all have its Epoch. It may move backwards if Gap is set.
	Gap      *checkpoint.Gap     // What was lost just before the messages, if anything.

	// Urgent asks for a commit soon, because the source cannot deliver more until there is one.
	Urgent bool
	// More promises that another batch follows at once, and asks that both be in one commit.
	// A source sets it only on batches without messages: a first start's positions are all or nothing.
	More bool
}

// closeTimeout is how long Close waits for a broker. What it fails to say is said at the next start.
const closeTimeout = 2 * time.Second
