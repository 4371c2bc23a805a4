package decode

import (
	"errors"

	"github.com/mergesink/mergesink/column"
)

// Origin says where a row came from.
type Origin struct {
	Text    []byte // The row as it was sent. It shares the message's memory.
	Message int    // The id given to Decode.
}

// Slice returns the origin of the text from start to end.
func (o Origin) Slice(start, end int) Origin { return Origin{o.Text[start:end], o.Message} }

// Reject is a row that could not be read.
type Reject struct {
	Origin
	Reason string
	Final  bool // Its text holds rows that were taken, so it must never be read again.
	// Unread says that its text is the rest of a message that passed a limit. The caller must then
	// take none of that message's rows.
	Unread bool
}

// String returns the row and the reason for rejecting it.
func (r Reject) String() string { return string(r.Text) + ": " + r.Reason }

// Rows is what a decoder has read since the last Reset.
type Rows struct {
	Block   *column.Block // The good rows, with a vector for each field.
	Origins []Origin      // One for each of them.
	Rejects []Reject

	// Defaulted counts, by field, the good rows in which it was missing or null.
	Defaulted []uint64
	// Missing lists those rows by field, but for those where null is a Nullable field's value.
	Missing [][]uint32
	// Suspects counts the values in the good rows that may be wrong. A count may be zero.
	Suspects []Suspect

	// Kinds has one for each good row, if the decoder is one of [Changes].
	Kinds []Kind
	// Unavailable lists the values that a change left out because they are as they were.
	Unavailable []Cell
	// Preamble, if set, returns what must go before a row's text to make it a message of its
	// own, such as a line of headings.
	Preamble func(row Origin) []byte
	// Room, if set, is how many bytes the rows of a message may take, by the message's length. A
	// short row fills every field, so rows may take far more than their text. Past it, see [Reject.Unread].
	Room func(length int) int

	Used     []int            // The fields whose vectors are filled.
	defaults []*column.Vector // By field; nil for the type's default.
	nulls    []int            // By field: the serial of the last row in which it was null.
	Serial   int              // Numbers the rows begun, good or bad, from 1.
	Filled   int              // The vectors that have a value for the current row.
}

func NewRows(fields []Field) (*Rows, error) {
	n := len(fields)
	r := &Rows{
		Block: &column.Block{}, Defaulted: make([]uint64, n), Missing: make([][]uint32, n),
		defaults: make([]*column.Vector, n), nulls: make([]int, n),
	}
	for i, f := range fields {
		if _, err := f.Check(); err != nil {
			return nil, err
		}
		r.Block.Columns = append(r.Block.Columns, column.NewVector(f.Type))
		r.defaults[i], _ = f.fallback()
		if !f.Unused {
			r.Used = append(r.Used, i)
		}
	}
	return r, nil
}

// Reset forgets all rows, and lets go of their messages.
func (r *Rows) Reset() {
	r.Block.Reset()
	clear(r.Origins)
	clear(r.Rejects)
	clear(r.Defaulted)
	r.Suspects = r.Suspects[:0]
	r.Origins, r.Rejects, r.Kinds, r.Unavailable = r.Origins[:0], r.Rejects[:0], r.Kinds[:0], r.Unavailable[:0]
	for i := range r.Missing {
		r.Missing[i] = r.Missing[i][:0]
	}
}

// OriginBytes is the size of an [Origin].
const OriginBytes = 32

// RowLimit returns how many good rows a message of some length may have.
func (r *Rows) RowLimit(length int) int {
	if r.Room == nil {
		return length
	}
	return r.Room(length) / (OriginBytes + 8*len(r.Used))
}

// LimitError is the reason for a reject that is [Reject.Unread].
type LimitError string

func (e LimitError) Error() string { return string(e) }

// FinalError is the reason for a reject that is [Reject.Final].
type FinalError string

func (e FinalError) Error() string { return string(e) }

// ErrCrowded ends the reading of a message whose rows take more than [Rows.Room] allows.
const ErrCrowded LimitError = "the message has more rows than fit in memory; send fewer in each, or raise flush.bytes"

// Reject records a row that could not be read.
func (r *Rows) Reject(row Origin, reason error) {
	_, final := errors.AsType[FinalError](reason)
	_, unread := errors.AsType[LimitError](reason)
	r.Rejects = append(r.Rejects, Reject{Origin: row, Reason: reason.Error(), Final: final, Unread: unread})
}

// RejectIfBad rejects a row if err is a [*BadMessageError], and otherwise returns err, which may be nil.
func (r *Rows) RejectIfBad(err error, row Origin) error {
	if !IsBadMessage(err) {
		return err
	}
	r.Reject(row, err)
	return nil
}

// NoteNull records that the current row has null for a field.
func (r *Rows) NoteNull(field int) { r.nulls[field] = r.Serial }

// Begin starts a row, which must end in accept or rollBack.
func (r *Rows) Begin() {
	r.Serial++
	r.Filled = 0
}

func (r *Rows) Accept(origin Origin) {
	if r.Filled != len(r.Used) {
		r.fillDefaults()
	}
	r.Block.Rows++
	r.Origins = append(r.Origins, origin)
}

func (r *Rows) fillDefaults() {
	row := r.Block.Rows
	for _, i := range r.Used {
		v := r.Block.Columns[i]
		if v.Len() > row {
			continue
		}
		if r.defaults[i] != nil {
			v.AppendRange(r.defaults[i], 0, 1)
		} else {
			v.AppendDefault()
		}
		r.Defaulted[i]++
		if !v.Type.Nullable || r.nulls[i] != r.Serial {
			r.Missing[i] = append(r.Missing[i], uint32(row))
		}
	}
}

func (r *Rows) RollBack() {
	r.ForgetSuspects()
	for _, i := range r.Used {
		// A nested vector may have elements of a row that it does not have yet.
		if v := r.Block.Columns[i]; v.Len() > r.Block.Rows || v.Elems != nil {
			v.Truncate(r.Block.Rows)
		}
	}
}
