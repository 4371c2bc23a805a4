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

// LearnShape makes d know the shape of the row that message starts with, if it can have one. The shapes of earlier
// rows stay, up to a number for which there is surely room.
func (d *Decoder) LearnShape(message []byte) {
	defer d.rows.Reset()
	if len(d.shapes.wanted) > 1000 {
		d.shapes = shapes{}
	}
	b := d.Pad(message)
	if d.ReadRow(b, 0) != failed {
		d.learnShape(b, 0)
	}
}

// UseShapes makes d try its shapes for every long message, or for none, and starts a new trial.
func (d *Decoder) UseShapes(use bool) {
	d.shapes.hits, d.shapes.misses, d.shapes.paused = 0, 0, math.MaxInt
	if use {
		d.shapes.paused = 0
	}
}

// ShapeHits returns how many rows of this trial were read by their shapes, and whether shapes are paused.
func (d *Decoder) ShapeHits() (hits int, paused bool) { return d.shapes.hits, d.shapes.paused > 0 }
