package decode

import (
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/text"
)

// Decoder reads messages of one format. It is not safe for concurrent use.
type Decoder interface {
	// Decode adds each row of a message to Rows, as a good row or as a reject; an empty
	// message adds nothing. The id is recorded with them. An error means that the environment
	// failed, never that the data was bad: nothing was added, and the call may be repeated.
	// Only a bundle may have added its first rows by then, which the caller must reset.
	Decode(message []byte, id int) error
	// Rows returns the decoder's output, which is the same object for its whole life.
	Rows() *Rows
}

// Field is a value to read from each row.
type Field struct {
	Name     string
	Type     *column.Type
	Path     string // Keys joined by dots; the default is Name.
	Default  string // The plain text of the value for a missing or null field, if not the type's.
	Unit     string // Of a time given as a number.
	Layout   string // Of a time given as text.
	Timezone string // Of a time given without an offset.
	Scale    string // Of a decimal that Debezium sends without a schema: a number, or "text".
	Bytes    string // How to read bytes: raw, base64 or bits. The default depends on the type.

	MayBeDate bool // Its type is a guess, so it refuses the numbers that could count days.
	Unused    bool // It shows that a row is not foreign, but its vector stays empty.
}

// Check reports the first of f's options that is wrong, by its name in pipelines.yaml.
func (f Field) Check() (option string, err error) {
	if !readable(f.Type) {
		return "type", fmt.Errorf("a message cannot hold a value of type %s; declare the type of the plain value", f.Type)
	}
	if option, err := f.checkTime(); err != nil {
		return option, err
	}
	if err := f.checkScale(); err != nil {
		return "scale", err
	}
	if err := f.checkBytes(); err != nil {
		return "bytes", err
	}
	if _, err := f.fallback(); err != nil {
		return "default", err
	}
	return "", nil
}

func readable(t *column.Type) bool {
	if t.Kind == column.Nothing || t.Kind == column.Interval || t.Kind == column.AggregateFunction {
		return false
	}
	return !slices.ContainsFunc(t.Elems, func(elem *column.Type) bool { return !readable(elem) })
}

// fallback returns the field's declared default as a vector of one row, or nil.
func (f Field) fallback() (*column.Vector, error) {
	if f.Default == "" {
		return nil, nil
	}
	v, value := column.NewVector(f.Type), []byte(f.Default)
	if f.Type.Layout() == column.Nested {
		return v, text.Statement.Read(v, value)
	}
	err := newScalar(v, f).parse(value)
	if err != nil && f.Layout != "" {
		f.Layout = ""
		err = newScalar(v, f).parse(value)
	}
	if err != nil {
		return nil, fmt.Errorf("%q %w", f.Default, err)
	}
	return v, nil
}
