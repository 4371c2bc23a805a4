package consumer

import (
	"bytes"
	"errors"
	"io"
)

// These constants size the buffer that a walker decompresses into. Up to keptBufferBytes, its size is
// smallBufferBytes times a power of two, so that one walk's buffer often fits the next.
const (
	smallBufferBytes = usualBufferBytes / 8
	// usualBufferBytes holds a full Batch, or the largest record batch that producers usually send.
	usualBufferBytes = batchBytes + batchBytes/8
	keptBufferBytes  = 4 * usualBufferBytes
	// usualRatio is a generous guess at how well records are compressed.
	usualRatio = 8
	// walkerBytes is about what a walker takes without its buffer, mostly for a Batch's messages.
	walkerBytes = 128 << 10
)

// spareBuffers is shared by all sources of the process.
var spareBuffers spares[[]byte]

// bufferSize returns the size of a buffer that holds the given bytes.
func bufferSize(bytes int) int {
	for size := smallBufferBytes; size <= keptBufferBytes; size *= 2 {
		if bytes <= size {
			return size
		}
	}
	return bytes
}

// expectedBuffer returns the size of the buffer that a walk of log begins with.
func expectedBuffer(log []byte) int {
	return bufferSize(min(usualRatio*len(log), usualBufferBytes))
}

// refill decompresses the next piece into the buffer, and returns tail followed by that piece. tail
// must be the unread end of the buffer. If the caller knows how long tail must become, it says so in
// whole, and the buffer then grows only once.
func (w *walker) refill(tail []byte, whole int) (data []byte, err error) {
	piece, window := w.inflater.Needs()
	need := len(tail)
	if piece > 0 {
		need = max(need, whole) + piece
	}
	start := len(w.buffer) - len(tail)
	// The buffer can be reused or replaced only while no message points into it.
	if (start+need > cap(w.buffer) || window > w.window) && w.flush() != nil {
		return nil, w.failure
	}
	if need > cap(w.buffer) || window > w.window {
		w.failure = w.grow(tail, max(need, w.bufferBytes), max(window, w.window))
		if w.failure != nil {
			return nil, w.failure
		}
		start = 0
	} else if len(w.batch.Messages) == 0 {
		w.buffer, start = w.buffer[:copy(w.buffer, tail)], 0
	}
	if w.buffer, err = w.inflater.Append(w.buffer); errors.Is(err, io.EOF) {
		err = errInflatedAll
	}
	return w.buffer[start:], err
}

// grow replaces the buffer with one that starts with tail and holds at least size bytes. It first waits
// until the pool has room for that buffer, and for a decompressor's window of the given size.
func (w *walker) grow(tail []byte, size, window int) error {
	tail, size = bytes.Clone(tail), bufferSize(size)
	w.dropBuffer()
	if err := w.hold(size, window); err != nil {
		return err
	}
	buffer, found := spareBuffers.take(func(b []byte) bool { return cap(b) == size })
	if !found {
		buffer = make([]byte, 0, size)
	}
	buffer = append(buffer[:0], tail...)
	w.buffer = buffer
	return nil
}

func (w *walker) dropBuffer() {
	if w.buffer != nil && cap(w.buffer) <= keptBufferBytes {
		spareBuffers.put(w.buffer)
	}
	w.buffer = nil
}

// held returns the bytes that the walker holds of its pool.
func (w *walker) held() int64 {
	if w.bufferBytes == 0 {
		return 0
	}
	return int64(walkerBytes + w.bufferBytes + w.window)
}

// hold raises the walker's holding to cover a buffer and a window of the given sizes. After an error it
// holds nothing.
func (w *walker) hold(bufferBytes, window int) error {
	had := w.held()
	w.bufferBytes, w.window = bufferBytes, window
	switch more := w.held() - had; {
	case w.pool.TryAcquire(more):
	// This is the one large item that the pool allows, and to give up that place would let another in.
	case had > w.pool.Limits().Ceiling:
		w.pool.Charge(more)
	// Walkers that waited for more while they kept what they had could block each other for ever.
	default:
		w.pool.Release(had)
		if _, err := w.pool.await(w.ctx, w.held(), w.held()); err != nil {
			w.bufferBytes, w.window = 0, 0
			return err
		}
	}
	return nil
}
