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

// Source is a broker's side of one pipeline. Its methods are safe for concurrent use.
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
	Position checkpoint.Position // After the messages. It may move backwards if Gap is set.
	Gap      *checkpoint.Gap     // What was lost just before the messages, if anything.

	// Urgent asks for a commit soon, because the source cannot deliver more until there is one.
	Urgent bool
	// More promises that another batch follows at once, and asks that both be in one commit.
	// A source sets it only on batches without messages: a first start's positions are all or nothing.
	More bool
}

// Status is a source's state.
type Status struct {
	Waiting    error // Why some or all of the source cannot be read just now, or nil.
	Partitions []Lag // Sorted by source and partition.
}

// Lag is how far a partition's committed position is behind its end.
type Lag struct {
	Source    string
	Partition int32
	Messages  int64 // For Kafka, offsets: markers and aborted or compacted records count too.

	// Age is how long the oldest of those messages has waited, and zero if there are none.
	Age time.Duration
	// Undated says that Age is not known yet: the partition's end has not been looked up, or
	// none has been read of the messages that were there by then.
	Undated bool
	// Reached is the timestamp of the last message that this run has committed, if any.
	Reached time.Time
}

// Lag returns the lag of all partitions together.
func (s Status) Lag() int64 {
	var sum int64
	for _, p := range s.Partitions {
		sum += p.Messages
	}
	return sum
}

// Age returns the greatest age among the partitions. It is not known while the only ones that
// may be behind are undated.
func (s Status) Age() (age time.Duration, known bool) {
	undated, behind := s.Waiting != nil && len(s.Partitions) == 0, false
	for _, p := range s.Partitions {
		age, undated, behind = max(age, p.Age), undated || p.Undated, behind || !p.Undated && p.Messages > 0
	}
	return age, behind || !undated
}
