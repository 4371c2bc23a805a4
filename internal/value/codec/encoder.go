package codec

import (
	"github.com/klauspost/compress/huff0"

	"github.com/mergesink/mergesink/column"
)

// Effort says how much CPU smaller output is worth.
type Effort uint8

// The efforts differ only in how the bytes of strings are compressed.
const (
	Fast    Effort = iota // Fast suits parts that a merge will soon replace.
	Compact               // Compact suits parts that will stay.
)

// Encoder encodes vectors. The zero value is ready, and keeps its buffers between calls.
type Encoder struct {
	Effort Effort

	stack
	frames, deltaFrames []frame
	text, compressed    []byte
	huffman             *huff0.Scratch
	strings, numbers    dictionary
}

// Append appends the encoding of v to dst. The encoding holds neither v's type nor its
// length.
func (e *Encoder) Append(dst []byte, v *column.Vector) []byte {
	if v.Len() == 0 {
		return dst
	}
	if v.Type.Nullable {
		dst = e.appendNulls(dst, v.Nulls)
	}
	switch v.Type.Layout() {
	case column.Nested:
		return e.appendNested(dst, v)
	case column.Bytes:
		if e.strings.build(column.String, v) {
			return e.appendIDs(e.appendStrings(e.strings.appendHeader(dst), e.strings.values), &e.strings)
		}
		return e.appendStrings(append(dst, valuesPlain), v)
	default:
		return e.appendNumbers(dst, v)
	}
}

func (e *Encoder) appendNulls(dst []byte, nulls []bool) []byte {
	words := e.push(len(nulls))
	defer e.pop(1)
	for i, null := range nulls {
		words[i] = 0
		if null {
			words[i] = 1
		}
	}
	return e.appendWords(dst, words, 0)
}

// appendNumbers encodes a vector whose values are words. If the direct encoding is
// large, it also tries a dictionary, and keeps the shorter result.
func (e *Encoder) appendNumbers(dst []byte, v *column.Vector) []byte {
	at, single := len(dst), v.Type.Kind == column.Float32
	if v.Type.Layout() == column.Floating {
		if scale, ok := floatScale(v.Words, single); ok {
			dst = e.appendDecimal(dst, v.Words, scale, single)
		}
	}
	if len(dst) == at {
		dst = e.appendWords(append(dst, valuesPlain), v.Words, 0)
	}
	end := len(dst)
	if 8*(end-at) <= dictionaryBits*v.Len() || !e.numbers.build(column.UInt64, v) {
		return dst
	}
	dst = e.appendIDs(e.appendWords(e.numbers.appendHeader(dst), e.numbers.values.Words, 0), &e.numbers)
	if len(dst)-end < end-at {
		return append(dst[:at], dst[end:]...)
	}
	return dst[:end]
}

func (e *Encoder) appendIDs(dst []byte, d *dictionary) []byte {
	words := e.push(len(d.ids))
	defer e.pop(1)
	for i, id := range d.ids {
		words[i] = uint64(id)
	}
	return e.appendWords(dst, words, 0)
}

// appendNested encodes each row's number of elements, and then the element vectors. If
// the rows' spans do not lie end to end, it first copies the elements into that order.
func (e *Encoder) appendNested(dst []byte, v *column.Vector) []byte {
	lengths, total, inOrder := e.push(v.Len()), 0, true
	for i, span := range v.Words {
		start, end := column.Bounds(span)
		lengths[i], inOrder = uint64(end-start), inOrder && (start == total || start == end)
		total += end - start
	}
	dst = e.appendWords(dst, lengths, 0)
	e.pop(1)
	if !inOrder {
		compact := column.NewVector(v.Type)
		compact.AppendRange(v, 0, v.Len())
		v = compact
	}
	for _, elem := range v.Elems {
		dst = e.Append(dst, elem.Slice(0, total))
	}
	return dst
}
