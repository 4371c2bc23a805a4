package decode

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/text"
)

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
	if hasPart(f.Type, isUnreadable) {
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

func isUnreadable(t *column.Type) bool {
	return t.Kind == column.Nothing || t.Kind == column.Interval || t.Kind == column.AggregateFunction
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
	err := NewScalar(v, f).Parse(value)
	if err != nil && f.Layout != "" {
		f.Layout = ""
		err = NewScalar(v, f).Parse(value)
	}
	if err != nil {
		return nil, fmt.Errorf("%q %w", f.Default, err)
	}
	return v, nil
}

// checkTime checks the options that only times have.
func (f Field) checkTime() (option string, err error) {
	for _, o := range [][2]string{{"unit", f.Unit}, {"layout", f.Layout}, {"timezone", f.Timezone}} {
		if o[1] != "" && !hasPart(f.Type, (*column.Type).IsTime) {
			return o[0], fmt.Errorf("%s applies only to dates and times, and the field is %s; remove it, or change the type", o[0], f.Type)
		}
	}
	if err := text.CheckUnit(f.Unit); err != nil {
		return "unit", err
	}
	if _, err := time.LoadLocation(f.Timezone); err != nil || f.Timezone == "Local" {
		return "timezone", fmt.Errorf("unknown time zone %q; use a name such as Europe/Berlin or UTC", f.Timezone)
	}
	return "layout", text.CheckLayout(f.Layout)
}

func (f Field) PathOrName() string { return cmp.Or(f.Path, f.Name) }

// The values of [Field.Bytes].
const (
	Base64Bytes = "base64" // Their base64 text is the value.
	RawBytes    = "raw"    // They are the value.
	BitsBytes   = "bits"   // They are a little-endian unsigned integer.
)

func (f Field) checkBytes() error {
	var fits func(*column.Type) bool
	var types string
	switch f.Bytes {
	case "":
		return nil
	case Base64Bytes, RawBytes:
		fits, types = func(t *column.Type) bool { return t.Kind == column.String || StoresBytes(t) }, "strings, UUIDs and IP addresses"
	case BitsBytes:
		fits, types = (*column.Type).IsNumber, "numbers"
	default:
		return fmt.Errorf("%q is no way to read bytes; use raw, base64 or bits", f.Bytes)
	}
	switch {
	case !hasPart(f.Type, fits):
		return fmt.Errorf("%s applies only to %s, and the field is %s; remove it, or change the type", f.Bytes, types, f.Type)
	case f.Scale != "":
		return errors.New("scale says that the bytes are a decimal; remove one of the two")
	}
	return nil
}

// TakesBytesOption reports whether the field's Bytes suits its type.
func (f Field) TakesBytesOption() bool { return f.checkBytes() == nil }

// hasPart reports whether a type, or any type inside it, passes a test.
func hasPart(t *column.Type, test func(*column.Type) bool) bool {
	return test(t) || slices.ContainsFunc(t.Elems, func(elem *column.Type) bool { return hasPart(elem, test) })
}

// StoresBytes reports whether a type takes bytes as they are without being told to.
func StoresBytes(t *column.Type) bool { return t.Kind == column.FixedString || IsIdentifier(t) }

func IsIdentifier(t *column.Type) bool {
	return t.Kind == column.UUID || t.Kind == column.IPv4 || t.Kind == column.IPv6
}

// MaxScale bounds the work on one decimal. PostgreSQL declares none with over 1,000 digits.
const MaxScale = 1000

// TextScale is the value of [Field.Scale] for decimals that are sent as text.
const TextScale = "text"

func (f Field) checkScale() error {
	scale, err := strconv.Atoi(f.Scale)
	switch {
	case f.Scale == "":
	case f.Scale != TextScale && (err != nil || scale < -MaxScale || scale > MaxScale):
		return fmt.Errorf("%q is not a scale; give the digits after the point in the source's column, or text for decimals sent as text", f.Scale)
	case !HoldsDecimal(f.Type):
		return fmt.Errorf("scale applies only to numbers and strings, and the field is %s; remove it, or change the type", f.Type)
	}
	return nil
}

func IsNumeric(t *column.Type) bool { return t.IsNumber() && t.Kind != column.Bool }

func HoldsDecimal(t *column.Type) bool {
	return IsNumeric(t) || t.Kind == column.String || slices.ContainsFunc(t.Elems, HoldsDecimal)
}
