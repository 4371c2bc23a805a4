package batcher

import (
	"errors"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/format/decode"
)

// chunkRows is how many rows are decoded before they are mapped. More would spread each
// expression's cost of starting thinner, but no longer leave the columns in the cache.
const chunkRows = 2048

// stepBytes is how much of a consumer batch's rows is gathered before the buffer takes them. It
// is above what a usual batch comes to, which therefore costs one turn at the lock and no copy.
const stepBytes = 2 << 20

// worker turns one consumer batch at a time into rows. It shares nothing but the plan.
type worker struct {
	plan *plan
	reading
	mapper
	stager  *stager // Nil unless events wait for a look at the store.
	span    int     // The most messages in a chunk, learnt from the sizes of their rows.
	outsize bool    // It has grown too large to keep.
	posted  bool    // The batch is a post, which can be turned away.

	// The outcome of the last batch, with each route's rows or the stager's events.
	dead      *letters
	counts    checkpoint.Counts
	empty     int      // Messages without rows.
	decoded   uint64   // Rows, of which
	defaulted []uint64 // these lacked each field.
	suspects  map[suspectKey]uint64
}

func newWorker(p *plan) (*worker, error) {
	reading, err := p.newReading()
	if err != nil {
		return nil, err
	}
	input, targets := newInput(p.inputs, p.fields), p.targets
	for i, in := range p.inputs {
		if in.isField() {
			input.Columns[i] = reading.rows.Block.Columns[in.field]
		}
	}
	if p.state != nil {
		targets = []*target{p.state.target}
	}
	w := &worker{
		span: chunkRows, plan: p, reading: reading, mapper: newMapper(input, targets, p.valueLimit),
		dead: p.newLetters(), defaulted: make([]uint64, len(p.fields)), suspects: map[suspectKey]uint64{},
	}
	if p.staged() {
		w.stager = newStager(p)
	}
	return w, nil
}

// unavailableError says that something needed is out of reach for now, such as a schema.
type unavailableError struct{ error }

func (e unavailableError) Unwrap() error { return e.error }

// process works out what the first messages of a batch add, which is valid until reset. It
// takes them all unless their rows are outsize, and returns how many it took.
func (w *worker) process(b *consumer.Batch) (int, error) {
	done := 0
	for size := 0; done < len(b.Messages) && size+w.dead.Size() < stepBytes; {
		end, empty, err := w.decodeChunk(b, done)
		if err != nil {
			return 0, unavailableError{err}
		}
		var oversize error
		switch unread := w.firstUnread(); {
		case unread != nil && end-done > 1:
			w.span = max(1, unread.Message-done) // That message must come to be alone in its chunk.
			continue
		case unread != nil:
			oversize = w.unreadReason(unread)
		case !w.mapChunk(b, b.Messages[done:end]):
			w.span = (end - done) / 2
			continue
		case w.refusesWhole():
			oversize = w.overflow
		}
		if oversize != nil {
			if err := w.refuseWhole(b, done, oversize); err != nil {
				return 0, err
			}
			done = end
			continue
		}
		w.keepChunk(b, end == len(b.Messages))
		mapped := w.mappedSize()
		if mapped < stepBytes/4 {
			w.span = min(2*w.span, chunkRows)
		}
		w.outsize = w.outsize || mapped > keptBytes
		w.empty += empty
		done, size = end, size+mapped
	}
	w.counts.Skipped += uint64(w.empty)
	w.counts.DeadLettered = uint64(w.dead.Rows)
	w.counts.Consumed += w.counts.Applied + w.counts.DeadLettered + w.counts.Skipped
	return done, w.group()
}

// decodeChunk decodes messages from start to end, of which some may have no rows.
func (w *worker) decodeChunk(b *consumer.Batch, start int) (end, empty int, err error) {
	rows := w.rows
	rows.Reset()
	last, count := min(len(b.Messages), start+w.span), 0
	for end = start; end < last && count < chunkRows; end++ {
		m := &b.Messages[end]
		if w.context != nil {
			describe(w.context, b, m)
		}
		if w.changes != nil {
			err = w.changes.DecodeChange(m.Key, m.Value, end)
		} else {
			err = w.events.Decode(m.Value, end)
		}
		if err != nil {
			return 0, 0, err
		}
		before := count
		count = rows.Block.Rows + len(rows.Rejects)
		if count == before {
			empty++
		}
	}
	return end, empty, nil
}

// reset also lets go of the batch's memory.
func (w *worker) reset() {
	w.rows.Reset()
	w.dead.Reset()
	if w.context != nil {
		*w.context = decode.Context{}
	}
	w.counts, w.empty, w.decoded = checkpoint.Counts{}, 0, 0
	clear(w.defaulted)
	clear(w.suspects)
	w.mapper.reset()
	if w.stager != nil {
		w.stager.reset()
	}
}

// mapChunk evaluates the decoded rows of some messages. It reports false if they take too much
// together, and must be tried in smaller chunks. So a message is refused only when it is alone.
func (w *worker) mapChunk(b *consumer.Batch, messages []consumer.Message) bool {
	room := stepBytes
	if len(messages) == 1 {
		room = w.plan.messageRoom(len(messages[0].Value))
	}
	w.fillInput(b)
	return w.evaluate(room, len(messages) > 1)
}

// keepChunk takes the mapped rows to the tables, to the stager or to the dead letters.
func (w *worker) keepChunk(b *consumer.Batch, last bool) {
	for _, reject := range w.rows.Rejects {
		w.dead.add(w.letterFor(b, reject.Origin, !reject.Final), reject.Reason)
	}
	w.decoded += uint64(w.rows.Block.Rows)
	for field, n := range w.rows.Defaulted {
		w.defaulted[field] += n
	}
	w.noteSuspects()
	if w.stager != nil {
		w.stager.identify(&w.mapper, w.rows)
	}
	events := w.joinPairs()
	w.noteEarlyTimes()
	for row, err := range w.failures {
		if err != nil && !errors.Is(err, errPartnerFailed) {
			w.dead.add(w.letterFor(b, w.rows.Origins[row], true), err.Error())
			events--
		}
	}
	taken := w.markApplied()
	if w.stager != nil {
		taken = w.stager.stage(w, b)
		w.counts.Consumed += uint64(taken)
	} else {
		for _, r := range w.routes {
			r.keep(w.failures, last)
		}
		taken -= w.appliedPairs()
		w.counts.Applied += uint64(taken)
	}
	w.counts.Skipped += uint64(events - taken)
}

var errPartnerFailed = errors.New("the other row of the change failed")

// joinPairs makes an update's two rows fail together, and returns how many events the chunk's rows are.
func (w *worker) joinPairs() (events int) {
	events = w.input.Rows
	for row, kind := range w.rows.Kinds {
		if kind != decode.Before {
			continue
		}
		events--
		if w.failed(row + 1) {
			w.failures[row] = errPartnerFailed
		} else if w.failed(row) {
			w.failures[row+1] = errPartnerFailed
		}
	}
	return events
}

// appliedPairs counts the updates of which both rows were applied.
func (w *worker) appliedPairs() (pairs int) {
	for row, kind := range w.rows.Kinds {
		if kind == decode.Before && w.applied[row] && w.applied[row+1] {
			pairs++
		}
	}
	return pairs
}

// fillInput adds to the decoded fields whatever else the expressions read.
func (w *worker) fillInput(b *consumer.Batch) {
	rows := w.rows
	w.input.Rows = rows.Block.Rows
	for i, in := range w.plan.inputs {
		switch v := w.input.Columns[i]; {
		case in.missing:
			v.Resize(w.input.Rows)
			clear(v.Words)
			for _, row := range rows.Missing[in.field] {
				v.Words[row] = 1
			}
		case in.sign:
			fillSigns(v, rows.Kinds)
		case in.about != nil:
			v.Reset()
			for row, origin := range rows.Origins {
				if row > 0 && origin.Message == rows.Origins[row-1].Message {
					v.AppendWord(v.Words[row-1])
				} else {
					in.about.append(v, &b.Position, &b.Messages[origin.Message])
				}
			}
		}
	}
}

func fillSigns(v *column.Vector, kinds []decode.Kind) {
	v.Resize(len(kinds))
	signs := v.Ints()
	for row, kind := range kinds {
		signs[row] = -1
		if kind == decode.State {
			signs[row] = 1
		}
	}
}
