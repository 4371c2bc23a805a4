package consumer

import (
	"bytes"
	"context"
	"fmt"

	"github.com/mergesink/mergesink/internal/base/budget"
)

const (
	// maxRecordBytes is 64 times Kafka's default limit. A record must fit in memory whole.
	maxRecordBytes = 64 << 20
	// minRecordLimit is the size of a record that is taken under any budget.
	minRecordLimit = 8 << 20
	// From a memory_limit of plainLimit on, the service gives a source 1/fetchShare of it as FetchBytes.
	// These two serve only to advise a limit.
	fetchShare = 16
	plainLimit = 256 << 20
	// keptHeadBytes is how much is handed over of a record that is too large. It is enough to tell what the record was.
	keptHeadBytes = 64 << 10
)

// walkRoom is the memory for one source's walkers.
type walkRoom struct {
	pool sharedPool
	// limit is the size of the largest record that is handed over whole.
	limit int64
}

// newWalkRoom returns the room that the budget in ctx gives the source.
func (s *kafkaSource) newWalkRoom(ctx context.Context) walkRoom {
	pool := newSharedPool(ctx, budget.Inflating, s.outages)
	// A process with another budget may be given the same partitions next. If it repeats a batch, that
	// batch must come out the same. A program without a budget may not know of [Batch.TooLarge].
	if s.options.OnlyGiven || budget.FromContext(ctx) == nil {
		return walkRoom{pool, maxRecordBytes}
	}
	// A record is copied many times on its way into a table. One of FetchBytes just keeps the process
	// within its limit, as does a post of that size.
	return walkRoom{pool, min(max(s.options.FetchBytes, minRecordLimit), maxRecordBytes)}
}

// passOversize reads past a record that is over the walker's limit, and hands over only its beginning.
// The record starts data, and may be incomplete. passOversize returns the data after it.
func (w *walker) passOversize(e entry, data []byte) (rest []byte, err error) {
	size, start := varint(data, 0)
	for len(data) < start+keptHeadBytes {
		if data, err = w.more(e, data, 0); err != nil {
			return nil, err
		}
	}
	var m Message
	if !decodeHead(&m, bytes.Clone(data[start:start+keptHeadBytes])) || m.Offset < 0 || m.Offset >= e.next()-e.int64(0) {
		return nil, errMalformed
	}
	left := start + int(size)
	for left > len(data) {
		left -= len(data)
		if data, err = w.more(e, nil, 0); err != nil {
			return nil, err
		}
	}
	if e.int64(0)+m.Offset >= w.batch.Position.Next && w.flush() == nil {
		w.batch.Messages[:1][0] = m
		w.keep(e, 1, keptHeadBytes)
		return data[left:], w.flushOversize(size)
	}
	return data[left:], w.failure
}

// flushOversize hands over the batch, whose one message is the beginning of a record of size bytes.
func (w *walker) flushOversize(size int64) error {
	const mebibyte = 1 << 20
	enough := (max(size*fetchShare, plainLimit) + mebibyte - 1) / mebibyte
	at := w.batch.Position
	w.batch.TooLarge = fmt.Errorf("the record has %d bytes, and this memory_limit allows %d; restart with memory_limit: %dMiB, read the record from Kafka "+
		"(kcat -C -t %s -p %d -o %d -c 1), and produce it again; do not reset offsets, which would count later records twice",
		size, w.limit, enough, at.Source, at.Partition, w.batch.Messages[0].Offset)
	defer func() { w.batch.TooLarge = nil }()
	return w.flush()
}

// decodeHead is [decodeRecord] for the beginning of a record. It cuts the key and the value where head
// ends, and leaves out the headers.
func decodeHead(m *Message, head []byte) bool {
	i := 1 // The attributes are unused.
	m.Time, i = varint(head, i)
	m.Offset, i = varint(head, i)
	if i > len(head) {
		return false
	}
	for _, field := range []*[]byte{&m.Key, &m.Value} {
		var size int64
		size, i = varint(head, i)
		if i <= len(head) && size >= 0 {
			*field = head[i : i+int(min(size, int64(len(head)-i)))]
			i += len(*field)
		}
	}
	return true
}
