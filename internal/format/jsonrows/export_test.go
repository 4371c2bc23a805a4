package jsonrows

import "slices"

const MaxLearnt = maxLearnt

// Keys returns how many keys o knows, and whether its table still has a free slot.
func (o *Object) Keys() (count int, hasRoom bool) { return o.count, slices.Contains(o.table, nil) }
