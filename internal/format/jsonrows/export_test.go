package jsonrows

import (
	"math"
	"slices"
)

const MaxLearnt = maxLearnt

// Keys returns how many keys o knows, and whether its table still has a free slot.
func (o *Object) Keys() (count int, hasRoom bool) { return o.count, slices.Contains(o.table, nil) }

// ChooseIndex makes d try an index for every row, or for none.
func (d *Decoder) ChooseIndex(indexed bool) {
	d.chooser = chooser{chosen: math.MaxInt, indexed: indexed}
}

// Indexes reports whether d has chosen to index its rows.
func (d *Decoder) Indexes() bool { return d.chooser.indexed && d.chooser.chosen > 0 }

// IndexedSize returns the size of the row that message starts with, or -1 if it cannot be read with an index.
func (d *Decoder) IndexedSize(message []byte) int {
	defer d.rows.Reset()
	return d.readIndexed(d.Pad(message))
}

// Unpredicted returns a measure of the work that predictions have not saved so far.
func (d *Decoder) Unpredicted() int { return d.avoidable }

// AllKeys returns how many keys o knows, with those inside its ignored values.
func (o *Object) AllKeys() int {
	count := o.count
	for _, m := range o.table {
		if m != nil && m.inside != nil {
			count += m.inside.AllKeys()
		}
	}
	return count
}
