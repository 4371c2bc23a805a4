package group

import (
	"encoding/binary"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/packed"
)

// A string is reduced to one word. A string of up to maxInline bytes has its length in
// the top byte and its bytes below that. A longer string has internedTag in the top
// byte, and its number in the interner below that.
const (
	maxInline   = 7
	lengthShift = 56
	internedTag = 0xff << lengthShift
)

// place is a run of bits in a key row.
type place struct{ word, shift, bits int }

func (p place) mask() uint64 { return ^uint64(0) >> (64 - p.bits) }

func (p place) read(row []uint64) uint64 { return row[p.word] >> p.shift & p.mask() }

// field says where a key column lies in a key row. A NULL has zero for its value.
type field struct {
	typ         *column.Type
	value, null place
}

// layOut packs the columns into words, first fit, and returns how many words that takes.
func layOut(types []*column.Type) (fields []field, width int) {
	var used []int
	claim := func(bits int) place {
		word := 0
		for word < len(used) && used[word]+bits > 64 {
			word++
		}
		if word == len(used) {
			used = append(used, 0)
		}
		used[word] += bits
		return place{word, used[word] - bits, bits}
	}
	for _, t := range types {
		f := field{typ: t, value: claim(valueBits(t))}
		if t.Nullable {
			f.null = claim(1)
		}
		fields = append(fields, f)
	}
	return fields, max(1, len(used))
}

// valueBits returns how many bits a value of t takes in a key row.
func valueBits(t *column.Type) int {
	if t.Layout() > column.Signed || t.Kind == column.Decimal || t.Width() == 0 {
		return 64
	}
	return 8 * t.Width()
}

// AppendKeys appends every key, in the order of their ids, to a vector for each column.
// It passes over a column whose vector is nil.
func (t *Table) AppendKeys(dst []*column.Vector) {
	for i, f := range t.fields {
		for id := 0; id < t.count && dst[i] != nil; id++ {
			t.appendKey(dst[i], &f, t.key(uint32(id)))
		}
	}
}

// appendKey decodes one field of a key row, and appends its value to dst.
func (t *Table) appendKey(dst *column.Vector, f *field, row []uint64) {
	word := f.value.read(row)
	switch layout := f.typ.Layout(); {
	case f.typ.Nullable && f.null.read(row) != 0:
		dst.AppendDefault()
	case layout == column.Nested:
		r := packed.NewReader(t.strings.bytes(uint32(word)))
		r.Value(dst)
	case layout != column.Bytes:
		dst.AppendWord(packed.Narrow(word, f.value.bits, layout == column.Signed))
	case word >= internedTag:
		dst.AppendBytes(t.strings.bytes(uint32(word)))
	default:
		var b [8]byte
		binary.LittleEndian.PutUint64(b[:], word)
		dst.AppendBytes(b[:word>>lengthShift])
	}
}
