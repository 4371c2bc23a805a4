package batcher

import (
	"fmt"
	"slices"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/sink"
)

// tableBuffer holds a batch's rows for one target.
type tableBuffer interface {
	// add takes a route's rows, and their keys if the table sums.
	add(rows, keys *column.Block) error
	// block returns the rows in the table's stored columns. Only reset may follow.
	block() (*column.Block, error)
	// memory returns the bytes that are allocated, and how many of them this batch needs.
	memory() (held, used int)
	// len returns how many rows block would.
	len() int
	// wraps returns, by stored column, how many additions have wrapped. It is nil if nothing is summed.
	wraps() []uint64
	reset()
}

func newTableBuffer(t *target) (tableBuffer, error) {
	if t.groupBy != nil {
		return newSumming(t)
	}
	return newAppending(t)
}

// buffer is one batch, from its first message to its commit.
type buffer struct {
	plan    *plan
	tables  []tableBuffer // By target.
	expired []uint64      // By target: the rows that its TTL hid when they arrived.
	dead    *letters
	events  *events // Nil unless the plan is staged.
	contents
}

// contents is what a buffer forgets after its commit.
type contents struct {
	progress checkpoint.Checkpoint
	requests []*request
	extra    []sink.Block // For the system's tables.
	since    time.Time    // Zero while it is empty.
	full     bool
	urgent   bool
	open     bool // More has been promised for the same commit.
}

func newBuffer(p *plan) (*buffer, error) {
	b := &buffer{plan: p, dead: p.newLetters(), expired: make([]uint64, len(p.targets))}
	if p.staged() {
		b.events = newEvents(p)
	}
	for _, t := range p.targets {
		table, err := newTableBuffer(t)
		if err != nil {
			return nil, err
		}
		b.tables = append(b.tables, table)
	}
	return b, nil
}

// add takes what a worker made of a delivery. After an error b must not be committed.
func (b *buffer) add(w *worker, d *delivery) error {
	var r *request
	if d.request == nil {
		b.advance(d.Batch)
	} else {
		r = d.request()
		r.take(w)
		b.requests = append(b.requests, r)
	}
	if d.retired != nil {
		b.dead.AppendRange(d.retired, 0, d.retired.Rows)
	}
	b.dead.AppendRange(w.dead.Block, 0, w.dead.Rows)
	b.progress.Counts.Add(w.counts)
	b.urgent = b.urgent || d.Urgent || d.Gap != nil
	if b.events == nil {
		return b.addRows(w.routes)
	}
	if w.stager.len() > 0 {
		b.events.add(w.stager.events, stretch{source: d.Position.Source, partition: d.Position.Partition, request: r})
	}
	return nil
}

func (b *buffer) advance(from *consumer.Batch) {
	b.progress.Move(from.Position)
	b.open = from.More
	if from.Gap != nil {
		b.progress.Gaps = append(b.progress.Gaps, *from.Gap)
	}
}

func (b *buffer) addRows(routes []*route) error {
	for i, r := range routes {
		if r.rows != nil {
			b.expired[i] += r.expired
			if err := b.tables[i].add(r.rows, r.keys); err != nil {
				return err
			}
		}
	}
	return nil
}

// checkFull counts waiting events with the rows that they will come to. A change brings in the
// row that it replaces, and both go to each table.
func (b *buffer) checkFull(limits Flush, oldRowBytes int) {
	_, used := b.memory()
	used += int64(len(b.requests)) * requestBytes
	if e := b.events; e != nil {
		used += int64(e.mapped + (e.states.Size()+e.len()*oldRowBytes)*len(b.tables))
	}
	// The last third is room for the growth that crosses the line: a hash table doubles.
	b.full = used >= limits.Bytes/3*2 || b.sortBytes() >= limits.Bytes/2 ||
		limits.Rows > 0 && b.progress.Counts.Consumed >= uint64(limits.Rows)
}

// requestBytes is about what a request takes with its key and receipt. It stays in the buffer
// even if its client has gone and its rows have all folded.
const requestBytes = 512

// sortRowBytes is what the store needs to sort a row, which is more than a narrow row itself.
const sortRowBytes = 24

// sortBytes returns the scratch that committing b takes. Tables are sorted one at a time.
func (b *buffer) sortBytes() (most int64) {
	most = sortRowBytes * int64(b.dead.Rows)
	if b.events != nil {
		most = max(most, 2*sortRowBytes*int64(b.events.len()))
	}
	for _, table := range b.tables {
		most = max(most, sortRowBytes*int64(table.len()))
	}
	return most
}

func (b *buffer) memory() (held, used int64) {
	add := func(h, u int) { held, used = held+int64(h), used+int64(u) }
	for _, table := range b.tables {
		add(table.memory())
	}
	add(blockMemory(b.dead.Block))
	if b.events != nil {
		add(b.events.memory())
	}
	return held, used
}

// batch numbers the dead letters after the given one.
func (b *buffer) batch(lastLetter uint64) (*sink.Batch, error) {
	batch := &sink.Batch{Progress: b.progress}
	batch.Progress.Pipeline = b.plan.pipeline
	for i, t := range b.plan.targets {
		rows, err := b.tables[i].block()
		if err != nil {
			return nil, fmt.Errorf("table %s: %w", t.table.Name, err)
		}
		batch.Blocks = append(batch.Blocks, sink.Block{Table: t.table.Name, Rows: rows})
	}
	numberLetters(b.dead.Block, lastLetter)
	batch.Blocks = slices.Concat(batch.Blocks, b.extra,
		[]sink.Block{{Table: systable.DeadLetters, Rows: b.dead.Block}, {Table: systable.Requests, Rows: b.plan.requestRows(b.requests)}})
	batch.Blocks = slices.DeleteFunc(batch.Blocks, func(block sink.Block) bool { return block.Rows.Rows == 0 })
	return batch, nil
}

// A buffer gives back its memory if it has over keptIdle bytes and needed less than one
// part in spareFactor. Growing again is cheap beside the rows that it takes to get there.
const (
	keptIdle    = 1 << 20
	spareFactor = 16
)

// recycle returns an empty buffer to follow b, with its memory if that is worth keeping.
func (b *buffer) recycle(limits Flush) (*buffer, error) {
	if held, used := b.memory(); held > limits.Bytes || held > max(keptIdle, used*spareFactor) {
		return newBuffer(b.plan)
	}
	for _, table := range b.tables {
		table.reset()
	}
	b.dead.Reset()
	if b.events != nil {
		b.events.reset()
	}
	clear(b.expired)
	b.contents = contents{}
	return b, nil
}
