// Package packed turns one value of any type into bytes and back. Equal values give equal
// bytes, so they serve as hash keys. Aggregate states hold them on disk, so the layout, which
// docs/format-states.md gives, never changes.
package packed

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/mergesink/mergesink/column"
)

// Append appends a row of v to dst, as at least one byte.
func Append(dst []byte, v *column.Vector, row int) []byte {
	if v.Type.Nullable {
		if v.Nulls[row] {
			return append(dst, 1)
		}
		dst = append(dst, 0)
	}
	word := v.Words[row]
	switch v.Type.Layout() {
	case column.Unsigned:
		return binary.AppendUvarint(dst, word)
	case column.Signed:
		return binary.AppendVarint(dst, int64(word))
	case column.Floating:
		return binary.LittleEndian.AppendUint64(dst, word)
	case column.Bytes:
		return append(binary.AppendUvarint(dst, word&column.MaxSpan), v.Bytes(row)...)
	default:
		start, end := column.Bounds(word)
		dst = binary.AppendUvarint(dst, uint64(end-start))
		for item := start; item < end; item++ {
			dst = AppendRow(dst, v.Elems, item)
		}
		return dst
	}
}

// AppendRow appends a row of each vector to dst.
func AppendRow(dst []byte, vectors []*column.Vector, row int) []byte {
	for _, v := range vectors {
		dst = Append(dst, v, row)
	}
	return dst
}

// Reader reads bytes that may be damaged. From the first fault on it gives zeros and
// defaults, so that a caller need only check at the end.
type Reader struct {
	// The next byte is data[at]. Moving an offset, and not a slice, needs no write barrier.
	data   []byte
	at     int
	failed bool
}

// NewReader returns a reader of b.
func NewReader(b []byte) Reader { return Reader{data: b} }

// Reset starts reading b.
func (r *Reader) Reset(b []byte) { r.data, r.at, r.failed = b, 0, false }

// Require fails the reader unless ok, and reports whether all is still well.
func (r *Reader) Require(ok bool) bool {
	if !ok {
		r.at, r.failed = len(r.data), true
	}
	return !r.failed
}

// Failed reports whether there has been a fault.
func (r *Reader) Failed() bool { return r.failed }

// Len returns the number of bytes that are left.
func (r *Reader) Len() int { return len(r.data) - r.at }

// More reports whether any bytes are left.
func (r *Reader) More() bool { return r.at < len(r.data) }

// Done reports whether every byte was read, with no fault.
func (r *Reader) Done() bool { return !r.failed && !r.More() }

// Uvarint reads an unsigned LEB128 number.
func (r *Reader) Uvarint() uint64 {
	if at := r.at; at < len(r.data) && r.data[at] < 0x80 {
		r.at++
		return uint64(r.data[at])
	}
	x, n := binary.Uvarint(r.data[r.at:])
	if !r.Require(n > 0) {
		return 0
	}
	r.at += n
	return x
}

// Ascending fills dst with numbers that are each stored as a uvarint step from the one before, or
// from 0. It reports whether all is still well.
func (r *Reader) Ascending(dst []uint64) bool {
	data, at, x := r.data, r.at, uint64(0)
	for i := range dst {
		var step uint64
		if at < len(data) && data[at] < 0x80 {
			step = uint64(data[at])
			at++
		} else {
			var n int
			step, n = binary.Uvarint(data[at:])
			if n <= 0 {
				return r.Require(false)
			}
			at += n
		}
		x += step
		if x < step {
			return r.Require(false)
		}
		dst[i] = x
	}
	r.at = at
	return !r.failed
}

// Varint reads a zigzag varint, and returns its two's complement.
func (r *Reader) Varint() uint64 {
	x := r.Uvarint()
	return x>>1 ^ -(x & 1)
}

// Count reads how many items follow, each of which takes at least size bytes.
func (r *Reader) Count(size int) int {
	n := r.Uvarint()
	if !r.Require(n <= uint64(min(r.Len()/size, column.MaxSpan))) {
		return 0
	}
	return int(n)
}

// Bytes reads n bytes, without copying them.
func (r *Reader) Bytes(n int) []byte {
	if !r.Require(n <= r.Len()) {
		return nil
	}
	r.at += n
	return r.data[r.at-n : r.at]
}

// Word reads eight little-endian bytes.
func (r *Reader) Word() uint64 {
	if b := r.Bytes(8); len(b) == 8 {
		return binary.LittleEndian.Uint64(b)
	}
	return 0
}

// Row reads a value into each vector.
func (r *Reader) Row(dst []*column.Vector) {
	for _, v := range dst {
		r.Value(v)
	}
}

// Value appends one valid row to dst, even after a fault.
func (r *Reader) Value(dst *column.Vector) {
	if dst.Type.Nullable {
		if null := r.Uvarint(); null != 0 {
			r.Require(null == 1)
			dst.AppendDefault()
			return
		}
	}
	if !r.value(dst) {
		dst.AppendDefault()
	}
}

// value appends a row that is not NULL, or reports that it appended nothing.
func (r *Reader) value(dst *column.Vector) bool {
	switch t := dst.Type; t.Layout() {
	case column.Bytes:
		b := r.Bytes(r.Count(1))
		if !r.Require(t.Width() == 0 || t.Width() == len(b)) {
			return false
		}
		dst.AppendBytes(b)
	case column.Nested:
		items := r.Count(max(1, len(dst.Elems)))
		if !r.Require(t.Kind != column.Tuple || items == 1) {
			return false
		}
		read := 0
		for ; read < items && !r.failed; read++ {
			r.Row(dst.Elems)
		}
		dst.AppendNested(read)
	default:
		word := r.scalar(t.Layout())
		if !r.Require(Valid(t, word)) {
			return false
		}
		dst.AppendWord(word)
	}
	return true
}

func (r *Reader) scalar(layout column.Layout) uint64 {
	if layout == column.Floating {
		return r.Word()
	}
	if layout == column.Signed {
		return r.Varint()
	}
	return r.Uvarint()
}

// Valid reports whether a vector of type t can hold word.
func Valid(t *column.Type, word uint64) bool {
	switch {
	case len(t.Enum) > 0:
		return slices.ContainsFunc(t.Enum, func(member column.EnumValue) bool { return uint64(member.Value) == word })
	case t.Kind == column.Float32:
		f := math.Float64frombits(word)
		return f != f || float64(float32(f)) == f
	default:
		return Narrow(word, 8*t.Width(), t.Layout() == column.Signed) == word
	}
}

// Narrow keeps the low bits of word, and extends them to 64 bits with their sign or
// with zeros.
func Narrow(word uint64, bits int, signed bool) uint64 {
	spare := uint(64 - bits)
	if signed {
		return uint64(int64(word<<spare) >> spare)
	}
	return word << spare >> spare
}
