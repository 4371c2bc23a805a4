package output

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/raw"
)

const (
	// dictionaryVersion is the only version of the LowCardinality encoding that ClickHouse writes.
	dictionaryVersion = 1
	// ownDictionary holds the flags which say that a block brings all of its keys. The low byte of the same word
	// holds the log2 of an index's width in bytes.
	ownDictionary = 1<<9 | 1<<10
)

// writeDictionaryVersions writes the prefix of a column: one version word for each LowCardinality within its type.
func writeDictionaryVersions(w *Writer, t *column.Type) {
	if t.LowCardinality {
		w.buf = raw.AppendLow(w.buf, dictionaryVersion, 8)
	} else if t.Layout() == column.Nested {
		for _, elem := range t.Elems {
			writeDictionaryVersions(w, elem)
		}
	}
}

// dictionary numbers the distinct values of a LowCardinality column, in the order of their first appearance.
type dictionary struct {
	// keys holds the encoded values one after another, and size is their number.
	keys    []byte
	size    int
	indexes map[string]int
}

// newDictionary returns a dictionary with the first keys that ClickHouse gives one: a placeholder for NULL if the
// type is Nullable, and then the zero value.
func newDictionary(t *column.Type) *dictionary {
	d, zero := &dictionary{indexes: map[string]int{}}, make([]byte, max(t.Width(), 1))
	if t.Nullable {
		d.keys, d.size = append(d.keys, zero...), 1
	}
	d.index(zero)
	return d
}

// index returns the number of a key, and adds the key if it is new.
func (d *dictionary) index(key []byte) int {
	index, ok := d.indexes[string(key)]
	if !ok {
		index = d.size
		d.indexes[string(key)] = index
		d.keys = append(d.keys, key...)
		d.size++
	}
	return index
}

// writeDictionary writes a LowCardinality column. It reads the rows twice, because all keys come before the
// indexes.
func writeDictionary(w *Writer, t *column.Type, v *column.Vector, rows runs) {
	d, value, key, count := newDictionary(t), valuesOf(t, v), []byte(nil), 0
	indexOf := func(row int) int {
		if v.IsNull(row) {
			return 0
		}
		key = value(key[:0], row)
		return d.index(key)
	}
	for start, end := range rows {
		for row := start; row < end; row++ {
			indexOf(row)
		}
		count += end - start
	}
	if count == 0 {
		return
	}
	widthLog := 0
	for uint64(d.size-1)>>(8<<widthLog) > 0 {
		widthLog++
	}
	w.buf = raw.AppendLow(raw.AppendLow(w.buf, uint64(ownDictionary|widthLog), 8), uint64(d.size), 8)
	w.buf = raw.AppendLow(append(w.buf, d.keys...), uint64(count), 8)
	writeEach(w, rows, func(dst []byte, row int) []byte { return raw.AppendLow(dst, uint64(indexOf(row)), 1<<widthLog) })
}
