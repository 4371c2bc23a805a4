package function

import "github.com/mergesink/mergesink/column"

// Default returns one row with the value that a column takes when a statement does not name it. That is
// the value of [column.Vector.AppendDefault], except that a Date32 is 1900-01-01. ClickHouse also has two
// defaults for Date32, and uses 1970-01-01 wherever else it needs a value.
func Default(t *column.Type) *column.Vector {
	v := column.NewVector(t)
	v.AppendDefault()
	switch t.Kind {
	case column.Tuple:
		for i, field := range t.Elems {
			v.Elems[i] = Default(field)
		}
	case column.Date32:
		v.Words[0] = defaultWord(t)
	}
	return v
}

// defaultWord is the [Default] of a number, a date or a time.
func defaultWord(t *column.Type) uint64 {
	if t.Kind != column.Date32 || t.Nullable {
		return 0
	}
	least, _ := timeRange(t)
	return uint64(least)
}
