package consumer

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/broker/inflate"
)

const (
	// maxRecordBytes is 64 times Kafka's default limit. A record must fit in memory whole.
	maxRecordBytes = 64 << 20
	// keptBufferBytes is the largest buffer that outlives the walk that needed it.
	keptBufferBytes = 8 << 20
)

var errMalformed = errors.New("a record in it is malformed")

// walker turns fetched bytes into batches for the handler, without copying or allocating:
// messages point into the response, or into one buffer that is decompressed into again and again.
type walker struct {
	ctx     context.Context
	handler Handler
	// failure is the error of the handler or the context. Once it is set, nothing more is handed over.
	failure error

	// batch collects the messages that have not been handed over yet. Its position advances with the
	// walk.
	batch Batch
	// size is the number of bytes in the batch's messages.
	size int
	// used is the most messages that the batch has held in this walk, which release must clear.
	used int
	// handed is the position of the last batch that was handed over.
	handed   checkpoint.Position
	aborts   abortIndex
	inflater inflate.Reader
	buffer   []byte
}

// walk passes h all messages of f from f's position on. If an entry is unreadable, walk first hands
// over the messages before it.
func (w *walker) walk(ctx context.Context, f fetched, h Handler) error {
	w.start(ctx, f, h)
	defer w.release()
	for log := f.log; ; {
		e, rest, err := cutEntry(log)
		if e != nil {
			err = w.entry(e)
		}
		if e != nil && err == nil {
			log = rest
			continue
		}
		if w.flush() != nil || err == nil {
			return w.failure
		}
		return fmt.Errorf("%v has an unreadable batch at offset %d: %w; repair the partition from a replica, or delete its records up to the end of that batch and set on_gap: continue",
			keyOf(f.from), w.handed.Next, err)
	}
}

func (w *walker) start(ctx context.Context, f fetched, h Handler) {
	w.ctx, w.handler, w.failure, w.used = ctx, h, nil, 0
	w.batch, w.size, w.handed = Batch{Messages: w.batch.Messages[:0], Position: f.from}, 0, f.from
	if w.batch.Messages == nil {
		w.batch.Messages = make([]Message, 0, batchMessages)
	}
	w.aborts.reset(f.aborted)
}

// release drops every pointer to the response and the handler, which would otherwise stay in memory.
func (w *walker) release() {
	// A record that was decoded and then skipped leaves pointers in the slot after the last used one.
	clear(w.batch.Messages[:min(w.used+1, batchMessages)])
	w.ctx, w.handler = nil, nil
	w.inflater.Release()
	w.buffer = w.buffer[:0]
	if cap(w.buffer) > keptBufferBytes {
		w.buffer = nil
	}
}

// flush hands over the batch if its position has moved, and then empties it.
func (w *walker) flush() error {
	w.used = max(w.used, len(w.batch.Messages))
	if w.failure == nil && w.batch.Position != w.handed {
		w.failure = w.ctx.Err()
		if w.failure == nil {
			w.failure = w.handler(w.ctx, &w.batch)
		}
	}
	w.batch.Messages, w.size, w.handed = w.batch.Messages[:0], 0, w.batch.Position
	return w.failure
}

// entry adds the messages of one log entry to the batch, and moves the position past the entry.
func (w *walker) entry(e entry) (err error) {
	// A batch holds messages of only one epoch, so that the handler can split it and still know each
	// part's position.
	if e.epoch() != w.batch.Position.Epoch && w.flush() != nil {
		return w.failure
	}
	switch {
	case e.legacy():
		err = w.legacy(e)
	case !e.intact():
		err = errors.New("its checksum is wrong")
	case !w.aborts.hides(e) && e.next() > w.batch.Position.Next:
		err = w.records(e)
	}
	if err == nil {
		e.pass(&w.batch.Position)
	}
	return err
}

// records adds a record batch's messages, decompressing only as far as it has to.
func (w *walker) records(e entry) (err error) {
	left, data := e.int32(atCount), []byte(e[atRecords:])
	if left <= 0 {
		return nil
	}
	// Flushing between two record batches lets the decompression buffer be reused from its start, so
	// that it stays in the processor's cache.
	if held := int64(len(w.batch.Messages)); held >= batchMessages/2 && held+left > batchMessages {
		err = w.flush()
	}
	if e.codec() != inflate.None && err == nil {
		data, err = nil, w.inflater.Reset(e.codec(), data)
	}
	for left > 0 && err == nil {
		var full bool
		data, left, full, err = w.decode(e, data, left)
		switch {
		case err != nil || left == 0:
		case full:
			err = w.flush()
		case e.codec() == inflate.None:
			err = errMalformed
		default:
			data, err = w.refill(data)
		}
	}
	return err
}

// decode adds up to left records from data to the batch. It stops early if the batch is full or the
// next record is incomplete. It returns the unread data and the number of records still to decode.
func (w *walker) decode(e entry, data []byte, left int64) (rest []byte, remaining int64, full bool, err error) {
	base := e.int64(0)
	for left > 0 {
		held := len(w.batch.Messages)
		free := w.batch.Messages[held:min(batchMessages, int64(held)+left)]
		count, used := decodeUsual(free, data, max(0, batchBytes-w.size), max(w.batch.Position.Next, base)-base, e.next()-base)
		w.keep(e, count, used)
		data, left = data[used:], left-int64(count)
		if count > 0 {
			continue
		}
		size, i := varint(data, 0)
		if i > len(data) || uint64(size) > uint64(len(data)-i) {
			return data, left, false, checkPartialRecord(data)
		}
		if len(free) == 0 || held > 0 && w.size+int(size) > batchBytes {
			return data, left, true, nil
		}
		if m := &free[0]; !decodeRecord(m, data[i:i+int(size)]) || m.Offset < 0 || m.Offset >= e.next()-base {
			return data, left, false, errMalformed
		} else if base+m.Offset >= w.batch.Position.Next {
			w.keep(e, 1, int(size))
		}
		data, left = data[i+int(size):], left-1
	}
	return data, 0, false, nil
}

// keep extends the batch over the messages just decoded, making their offsets and times absolute.
func (w *walker) keep(e entry, count, size int) {
	if count == 0 {
		return
	}
	base, baseTime, timeMask := e.int64(0), e.int64(atFirstTime), int64(-1)
	if e.is(appendTimeBit) {
		baseTime, timeMask = e.int64(atMaxTime), 0
	}
	held := len(w.batch.Messages)
	added := w.batch.Messages[held : held+count]
	for i := range added {
		added[i].Offset, added[i].Time = base+added[i].Offset, baseTime+added[i].Time&timeMask
	}
	w.batch.Messages, w.size = w.batch.Messages[:held+count], w.size+size
	advance(&w.batch.Position, added[count-1].Offset+1, e.epoch())
}

// checkPartialRecord fails if data, the start of a record, has a length prefix that is malformed or
// too large. Reading more bytes could not repair such a record.
func checkPartialRecord(data []byte) error {
	switch size, n := binary.Varint(data); {
	case n < 0 || size < 0 || n == 0 && len(data) >= binary.MaxVarintLen64:
		return errMalformed
	case size > maxRecordBytes:
		return fmt.Errorf("a record of %d bytes is past the limit of %d MiB", size, maxRecordBytes>>20)
	}
	return nil
}

// refill decompresses the next piece into the buffer, and returns tail followed by that piece. tail
// must be the unread end of the buffer. The buffer is reused from its start only while no message
// points into it.
func (w *walker) refill(tail []byte) (data []byte, err error) {
	if len(w.buffer) >= batchBytes && len(w.batch.Messages) > 0 && w.flush() != nil {
		return nil, w.failure
	}
	if len(w.batch.Messages) == 0 {
		w.buffer = w.buffer[:copy(w.buffer, tail)]
	}
	start := len(w.buffer) - len(tail)
	if w.buffer, err = w.inflater.Append(w.buffer); errors.Is(err, io.EOF) {
		err = errMalformed
	}
	return w.buffer[start:], err
}

// legacy adds the messages of an entry in a format before Kafka 0.11, which the client library
// decodes.
func (w *walker) legacy(e entry) error {
	at := &w.batch.Position
	decoded, _ := kgo.ProcessFetchPartition(kgo.ProcessFetchPartitionOpts{Offset: at.Next},
		&kmsg.FetchResponseTopicPartition{RecordBatches: e}, legacyInflater{&w.inflater}, nil)
	if decoded.Err != nil {
		return decoded.Err
	}
	for _, r := range decoded.Records {
		if r.Offset < at.Next || r.Offset >= e.next() {
			return errMalformed
		}
		size := len(r.Key) + len(r.Value)
		if n := len(w.batch.Messages); (n == batchMessages || n > 0 && w.size+size > batchBytes) && w.flush() != nil {
			return w.failure
		}
		w.batch.Messages = append(w.batch.Messages, Message{Key: r.Key, Value: r.Value, Offset: r.Offset, Time: max(0, r.Timestamp.UnixMilli())})
		advance(at, r.Offset+1, noEpoch)
		w.size += size
	}
	return nil
}

// legacyInflater is a decompressor for the client library that refuses output above maxRecordBytes.
type legacyInflater struct{ *inflate.Reader }

func (l legacyInflater) Decompress(src []byte, codec kgo.CompressionCodecType) (out []byte, err error) {
	for err = l.Reset(inflate.Codec(codec), src); err == nil; out, err = l.Append(out) {
		if len(out) > maxRecordBytes {
			return nil, fmt.Errorf("it is past the limit of %d MiB", maxRecordBytes>>20)
		}
	}
	if errors.Is(err, io.EOF) {
		return out, nil
	}
	return nil, err
}
