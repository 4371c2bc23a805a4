package aggregate

import (
	"encoding/binary"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/packed"
)

// The first byte of a serialised distribution says which form follows.
const (
	exactForm = iota
	sketchForm
)

// write serialises a distribution whose keys ascend. It appends nothing if there are no values.
func (d distribution) write(dst []byte) []byte {
	if d.sketch != nil {
		return d.sketch.write(append(dst, sketchForm))
	} else if len(d.keys) == 0 {
		return dst
	}
	dst = binary.AppendUvarint(append(dst, exactForm), uint64(len(d.keys)))
	previous := uint64(0)
	for _, key := range d.keys {
		dst, previous = binary.AppendUvarint(dst, key-previous), key
	}
	return dst
}

// distributionFormat knows which keys and forms the distributions of one function may have.
type distributionFormat struct {
	// typ is the type of the values, which fit a 64-bit word.
	typ *column.Type
	// limit is how many values a distribution keeps exactly.
	limit int
	// scratch holds the result of emptySketch. It is nil until then.
	scratch *sketch
}

func (f *distributionFormat) float(key uint64) float64 {
	layout := f.typ.Layout()
	return toFloat(layout, fromKey(layout, key))
}

// addKeys counts keys in a sketch, and returns the bytes that it grew by.
func (f *distributionFormat) addKeys(s *sketch, keys []uint64) (grown int) {
	layout := f.typ.Layout()
	for _, key := range keys {
		grown += s.add(toFloat(layout, fromKey(layout, key)))
	}
	return grown
}

// emptySketch returns a sketch that is valid until the next call.
func (f *distributionFormat) emptySketch() *sketch {
	if f.scratch == nil {
		f.scratch = newSketch()
	}
	f.scratch.reset()
	return f.scratch
}

// distributionOf returns the distribution of keys. If that is a sketch, it is valid until the next call.
func (f *distributionFormat) distributionOf(keys []uint64) distribution {
	if len(keys) <= f.limit {
		return distribution{keys: keys}
	}
	s := f.emptySketch()
	f.addKeys(s, keys)
	return distribution{sketch: s}
}

// readForm reads the first byte of a distribution. After a fault it returns exactForm.
func (f *distributionFormat) readForm(r *packed.Reader) uint64 {
	form := r.Uvarint()
	if !r.Require(form == exactForm || form == sketchForm && f.limit == maxExact) {
		return exactForm
	}
	return form
}

// readKeys fills keys from the steps of the exact form, and reports whether they are valid.
func (f *distributionFormat) readKeys(keys []uint64, r *packed.Reader) bool {
	if !r.Ascending(keys) || len(keys) == 0 {
		return !r.Failed()
	}
	if f.typ.Kind != column.Float32 {
		// The keys of the other types are one range, so only the ends of a run can lie outside it.
		return r.Require(f.isValid(keys[0]) && f.isValid(keys[len(keys)-1]))
	}
	for _, key := range keys {
		r.Require(f.isValid(key))
	}
	return !r.Failed()
}

func (f *distributionFormat) isValid(key uint64) bool {
	layout := f.typ.Layout()
	value := fromKey(layout, key)
	return packed.Valid(f.typ, value) && !isNaN(toFloat(layout, value))
}

// distributionMerger is the [bodyMerger] of the quantile functions.
type distributionMerger struct {
	distributionFormat
	// runs holds the states of the exact form, and sketch the sum of the others, or nil if there are none.
	runs   wordRuns[uint64]
	sketch *sketch
}

func (m *distributionMerger) reset() {
	m.runs.reset()
	m.sketch = nil
}

func (m *distributionMerger) read(r *packed.Reader) {
	if m.readForm(r) == sketchForm {
		m.startSketch()
		m.sketch.read(r)
		return
	}
	if m.readKeys(m.runs.add(r.Count(1)), r) && len(m.runs.values) > m.limit {
		m.moveToSketch()
	}
}

func (m *distributionMerger) startSketch() {
	if m.sketch == nil {
		m.sketch = m.emptySketch()
	}
}

// moveToSketch counts the runs in the sketch, for which their order does not matter.
func (m *distributionMerger) moveToSketch() {
	m.startSketch()
	m.addKeys(m.sketch, m.runs.values)
	m.runs.reset()
}

func (m *distributionMerger) write(dst []byte) []byte {
	if m.sketch == nil {
		return distribution{keys: m.runs.merged()}.write(dst)
	}
	m.moveToSketch()
	return distribution{sketch: m.sketch}.write(dst)
}
