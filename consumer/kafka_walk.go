package consumer

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"runtime"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/broker/inflate"
)

var (
	errMalformed = errors.New("a record in it is malformed")
	// errInflatedAll is the result of asking for more when everything has been decompressed.
	errInflatedAll = fmt.Errorf("%w: it is cut short", errMalformed)
)

// spareWalkers is shared by all sources, so that many slow ones need only a few walkers between them.
var spareWalkers spares[*walker]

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
	// buffer is nil until the walk needs it.
	buffer []byte

	walkRoom
	// The walker's holding in its pool covers a buffer of bufferBytes, and window bytes in the
	// decompressor. It is nothing while bufferBytes is 0.
	bufferBytes, window int
}

// walk passes h all messages of f from f's position on. If an entry is unreadable, walk first hands
// over the messages before it. It waits until room has the memory that it needs.
func walk(ctx context.Context, room walkRoom, f fetched, h Handler) error {
	bufferBytes := expectedBuffer(f.log)
	held := int64(walkerBytes + bufferBytes)
	if _, err := room.pool.await(ctx, held, held); err != nil {
		return err
	}
	w, found := spareWalkers.take(func(*walker) bool { return true })
	if !found {
		w = &walker{batch: Batch{Messages: make([]Message, 0, batchMessages)}}
	}
	defer w.release()
	w.walkRoom, w.bufferBytes = room, bufferBytes
	w.start(ctx, f, h)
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
	w.aborts.reset(f.aborted)
}

// release gives back the walker and its memory. It drops every pointer to the response and the handler,
// which would otherwise stay in memory.
func (w *walker) release() {
	// A record that was decoded and then skipped leaves pointers in the slot after the last used one.
	clear(w.batch.Messages[:min(w.used+1, batchMessages)])
	w.inflater.Release()
	w.dropBuffer()
	pool, held := w.pool, w.held()
	w.ctx, w.handler, w.walkRoom, w.bufferBytes, w.window = nil, nil, walkRoom{}, 0, 0
	spareWalkers.put(w)
	// The next large item may be waiting, and must not be allocated beside this one's garbage. A usual
	// walk can pass a small pool's ceiling too, but it leaves none.
	if held > max(pool.Limits().Ceiling, keptBufferBytes) {
		runtime.GC()
	}
	pool.Release(held)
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
		if data, left, full, err = w.decode(e, data, left); err != nil || left == 0 {
			break
		}
		switch size, start := varint(data, 0); {
		case size > w.limit:
			data, err = w.passOversize(e, data)
			left--
		case full:
			err = w.flush()
		default:
			data, err = w.more(e, data, start+int(size))
		}
	}
	return err
}

// decode adds up to left records from data to the batch. It stops early if the batch is full, or the
// next record is incomplete or over the limit. It returns the unread data and the number of records
// still to decode.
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
		if i > len(data) || uint64(size) > uint64(len(data)-i) || size > w.limit {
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

// more returns tail, the start of a record of e, with further bytes of e's records after it. whole is as for refill.
func (w *walker) more(e entry, tail []byte, whole int) ([]byte, error) {
	if e.codec() == inflate.None {
		return nil, errMalformed
	}
	return w.refill(tail, whole)
}
