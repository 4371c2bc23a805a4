package decode

import "github.com/mergesink/mergesink/column"

// literalItems reads the items of a cell such as ['2026-03-01 12:00', NULL] as those of JSON are
// read: times follow the field's unit, layout and zone, and NULLs are counted.
type literalItems struct {
	rows  *Rows
	field *reader
	err   error // Why a time was refused, if one was.
}

// Time implements [text.Items].
func (l *literalItems) Time(dst *column.Vector, s []byte) error {
	item, _ := findReader(l.field, "", dst)
	l.err = item.convert(l.rows, s)
	return l.err
}

// Null implements [text.Items].
func (l *literalItems) Null(dst *column.Vector) {
	item, part := findReader(l.field, "", dst)
	item.fillMissing(l.rows, part)
}

// findReader returns the reader of v, which is r or one inside it, and its name if it is a tuple's
// part. The name given is r's own.
func findReader(r *reader, name string, v *column.Vector) (*reader, string) {
	if r.v == v {
		return r, name
	}
	for i, elem := range r.elems {
		part := ""
		if r.v.Type.Kind == column.Tuple {
			part = partName(r, i)
		}
		if found, part := findReader(elem, part, v); found != nil {
			return found, part
		}
	}
	return nil, ""
}
