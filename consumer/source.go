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
	// Run passes h every message from the given positions on. An empty list of positions means a first
	// start. Run waits out outages. It returns nil when ctx ends, and an error, which may be h's, when
	// the pipeline must halt. All calls of h end before Run returns. Run may be called only once.
	Run(ctx context.Context, from []checkpoint.Position, h Handler) error
	// Committed says that these positions are durable. It never blocks.
	Committed(positions []checkpoint.Position)
	// Status returns the source's state, without any I/O.
	Status() Status
	// Close is called after Run and the last call of Committed. It tries briefly to send the committed
	// positions to the broker.
	Close() error
}

// Handler takes a batch, whose memory is valid only during the call. Blocking is the
// back-pressure. Calls are concurrent across partitions, and sequential within one.
type Handler func(ctx context.Context, b *Batch) error

// batchMessages and batchBytes bound a Batch. They are small enough that a batch stays in the
// processor's cache while it is decoded, and large enough to hide the cost of calling the handler. A
// batch exceeds batchBytes only if it holds a single message.
const (
	batchMessages = 1024
	batchBytes    = 1 << 20
)

// Batch is the next messages of one partition, in order. It may hold none, and only move the
// position.
type Batch struct {
	Messages []Message
	// Position is the position after the messages, which all have its Epoch. It may move backwards if
	// Gap is set.
	Position checkpoint.Position
	// Gap describes what was lost just before the messages, or is nil.
	Gap *checkpoint.Gap
	// TooLarge, if not nil, says why the batch's one message is only the beginning of a record. The
	// message must be reported, and not decoded. Only the service's memory_limit causes it.
	TooLarge error

	// Urgent asks for a commit soon, because the source cannot deliver more until there is one.
	Urgent bool
	// More promises that another batch follows at once, and asks that both be in one commit.
	// A source sets it only on batches without messages: a first start's positions are all or nothing.
	More bool
}

// closeTimeout is how long Close waits for a broker. It can be short, because the next start sends
// whatever Close could not.
const closeTimeout = 2 * time.Second
