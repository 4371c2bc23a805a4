package natswire

import (
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/mergesink/mergesink/internal/base/budget"
)

// Overhead is what a queued message takes beyond its bytes. It is five 32-bit numbers: the lengths of
// the subject, reply, header and data that follow, and the message's Size.
const Overhead = 5 * 4

// chunkBytes is the size of the buffers in which messages are queued. A larger message gets its own.
const chunkBytes = 32 << 10

// spareChunks is shared by all queues, so that an empty queue holds no memory.
var spareChunks = sync.Pool{New: func() any { return new([chunkBytes]byte) }}

// Limits says how much an [Inbox] holds, and how long its messages may wait. It drops the messages that
// do not fit, but when empty it takes one of any size.
type Limits struct {
	// Bytes is the most that the inbox holds.
	Bytes int
	// Assured is how many bytes it holds even if the memory pool has none to give.
	Assured int
	// Pause returns how long a steady flow may gather in the socket, from the given time on. It is called
	// on the client library's goroutine.
	Pause func(now time.Time) time.Duration
	// OnFull may be nil. It is called for the first drop after each call of [Inbox.Dropped], and must
	// not use the inbox.
	OnFull func(bytes int)
}

// queue carries messages from the goroutine that receives them to one reader. It counts its buffers
// in a memory pool.
type queue struct {
	limits Limits
	pool   *budget.Pool
	ready  chan struct{}

	// mu guards the fields from here to the reader's.
	mu sync.Mutex
	// chunks holds the messages that have not been taken, and count is their number.
	chunks [][]byte
	count  int
	// bytes is the size of all messages that have not been released.
	bytes int
	// credit is what the queue holds in the pool beyond its buffers.
	credit  int64
	dropped int64
	stopped bool

	// Only the reader uses the fields below. Its next message is at taken[chunk][offset].
	taken         [][]byte
	chunk, offset int
}

// beginPuts must be called before a series of puts, and endPuts after it.
func (q *queue) beginPuts() { q.mu.Lock() }

func (q *queue) endPuts() {
	waiting := q.count > 0
	q.mu.Unlock()
	if waiting {
		raise(q.ready)
	}
}

// put copies m into the queue, or drops it.
func (q *queue) put(m *Message) {
	if q.stopped {
		return
	}
	size := Overhead + len(m.Subject) + len(m.Reply) + len(m.Header) + len(m.Data)
	if q.bytes > 0 && q.bytes+size > q.limits.Bytes || !q.makeRoom(size) {
		q.dropped++
		if q.dropped == 1 && q.limits.OnFull != nil {
			q.limits.OnFull(q.bytes)
		}
		return
	}
	last := &q.chunks[len(q.chunks)-1]
	record := (*last)[len(*last):][:size]
	binary.LittleEndian.PutUint32(record[0:], uint32(len(m.Subject)))
	binary.LittleEndian.PutUint32(record[4:], uint32(len(m.Reply)))
	binary.LittleEndian.PutUint32(record[8:], uint32(len(m.Header)))
	binary.LittleEndian.PutUint32(record[12:], uint32(len(m.Data)))
	binary.LittleEndian.PutUint32(record[16:], uint32(m.Size))
	at := Overhead + copy(record[Overhead:], m.Subject)
	at += copy(record[at:], m.Reply)
	at += copy(record[at:], m.Header)
	copy(record[at:], m.Data)
	*last = (*last)[:len(*last)+size]
	q.count, q.bytes = q.count+1, q.bytes+size
}

// makeRoom makes the last chunk one that has size bytes free, unless memory for it is refused.
func (q *queue) makeRoom(size int) bool {
	if n := len(q.chunks); n > 0 && cap(q.chunks[n-1])-len(q.chunks[n-1]) >= size {
		return true
	}
	switch lacking := int64(max(size, chunkBytes)) - q.credit; {
	case lacking <= 0:
		q.credit = -lacking
	case q.bytes == 0 || q.bytes+size <= q.limits.Assured:
		q.pool.Charge(lacking)
		q.credit = 0
	case q.pool.TryAcquire(lacking):
		q.credit = 0
	default:
		return false
	}
	if size > chunkBytes {
		q.chunks = append(q.chunks, make([]byte, 0, size))
	} else {
		q.chunks = append(q.chunks, spareChunks.Get().(*[chunkBytes]byte)[:0])
	}
	return true
}

// Reserve gives the inbox bytes that the caller has acquired from the pool, for messages that are about
// to arrive. Whatever is left of the previous reservation goes back to the pool.
func (q *queue) Reserve(bytes int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if q.credit > 0 {
		q.pool.Release(q.credit)
	}
	q.credit = bytes
}

// Ready gets a value when there may be messages to take.
func (q *queue) Ready() <-chan struct{} { return q.ready }

// Take makes the messages that have arrived available to Next, and returns their number.
func (q *queue) Take() int {
	q.mu.Lock()
	defer q.mu.Unlock()
	count := q.count
	q.taken = append(q.taken, q.chunks...)
	clear(q.chunks)
	q.chunks, q.count = q.chunks[:0], 0
	return count
}

// Next sets m to the next message that was taken, and reports whether there was one.
func (q *queue) Next(m *Message) bool {
	if q.chunk < len(q.taken) && q.offset == len(q.taken[q.chunk]) {
		q.chunk, q.offset = q.chunk+1, 0
	}
	if q.chunk == len(q.taken) {
		return false
	}
	record := q.taken[q.chunk][q.offset:]
	reply := Overhead + int(binary.LittleEndian.Uint32(record[0:]))
	header := reply + int(binary.LittleEndian.Uint32(record[4:]))
	data := header + int(binary.LittleEndian.Uint32(record[8:]))
	end := data + int(binary.LittleEndian.Uint32(record[12:]))
	m.Subject, m.Reply, m.Header, m.Data = record[Overhead:reply], record[reply:header], record[header:data], record[data:end:end]
	m.Size = int(binary.LittleEndian.Uint32(record[16:]))
	q.offset += end
	return true
}

// Release ends the life of all messages that Next has returned, except that of its latest call.
func (q *queue) Release() {
	if q.chunk == 0 {
		return
	}
	var used, allocated int
	for _, chunk := range q.taken[:q.chunk] {
		used, allocated = used+len(chunk), allocated+cap(chunk)
		if cap(chunk) == chunkBytes {
			spareChunks.Put((*[chunkBytes]byte)(chunk[:chunkBytes]))
		}
	}
	q.taken, q.chunk = slices.Delete(q.taken, 0, q.chunk), 0
	q.pool.Release(int64(allocated))
	q.mu.Lock()
	defer q.mu.Unlock()
	q.bytes -= used
}

// stop makes the queue ignore further messages.
func (q *queue) stop() {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.stopped = true
}

// discard gives all memory of a stopped queue back.
func (q *queue) discard() {
	q.Take()
	q.chunk, q.offset = len(q.taken), 0
	q.Release()
	q.Reserve(0)
}

// takeDropped returns how many messages were dropped since its last call.
func (q *queue) takeDropped() int64 {
	q.mu.Lock()
	defer q.mu.Unlock()
	dropped := q.dropped
	q.dropped = 0
	return dropped
}
