package codec

import (
	"encoding/binary"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/group"
)

const (
	// dictionarySample is how many rows are tried first. The dictionary is given up if
	// more than nine in ten of them are distinct. That test still accepts a column of
	// a few thousand distinct values.
	dictionarySample = 1024
	// Numbers that pack into fewer bits than this are not worth hashing for a dictionary.
	dictionaryBits = 24
)

// dictionary finds the distinct values of a vector.
type dictionary struct {
	table  *group.Table
	values *column.Vector
	ids    []uint32
	key    [1]*column.Vector
	view   column.Vector
}

// build fills values and ids from v, and reports whether v repeats its values enough
// for a dictionary. It reads v as the given kind, so that NULLs are ignored and floats
// are compared by their bits.
func (d *dictionary) build(kind column.Kind, v *column.Vector) bool {
	if d.table == nil {
		d.values = column.NewVector(column.Of(kind))
		d.table = group.New([]*column.Type{d.values.Type})
	}
	d.table.Reset()
	d.view, d.key[0] = column.Vector{Type: d.values.Type, Words: v.Words, Data: v.Data}, &d.view
	if v.Len() > dictionarySample {
		d.view.Words = v.Words[:dictionarySample]
		d.ids = d.table.Add(d.key[:], d.ids)
		if d.table.Len() > dictionarySample*9/10 {
			return false
		}
		d.view.Words = v.Words
	}
	d.ids = d.table.Add(d.key[:], d.ids)
	if d.table.Len() > v.Len()/2 {
		return false
	}
	d.values.Reset()
	d.key[0] = d.values
	d.table.AppendKeys(d.key[:])
	return true
}

func (d *dictionary) appendHeader(dst []byte) []byte {
	return binary.AppendUvarint(append(dst, valuesDictionary), uint64(d.values.Len()))
}
