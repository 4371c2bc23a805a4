package decode

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strconv"

	"github.com/mergesink/mergesink/column"
)

// The values of [Field.Bytes].
const (
	base64Bytes = "base64" // Their base64 text is the value.
	rawBytes    = "raw"    // They are the value.
	bitsBytes   = "bits"   // They are a little-endian unsigned integer.
)

func (f Field) checkBytes() error {
	var fits func(*column.Type) bool
	var types string
	switch f.Bytes {
	case "":
		return nil
	case base64Bytes, rawBytes:
		fits, types = func(t *column.Type) bool { return t.Kind == column.String || storesBytes(t) }, "strings, UUIDs and IP addresses"
	case bitsBytes:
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

// storesBytes reports whether a type takes bytes as they are without being told to.
func storesBytes(t *column.Type) bool { return t.Kind == column.FixedString || isIdentifier(t) }

func isIdentifier(t *column.Type) bool {
	return t.Kind == column.UUID || t.Kind == column.IPv4 || t.Kind == column.IPv6
}

// bytesReader reads base64 that stands for bytes into one vector of scalars.
type bytesReader struct {
	r    *reader
	raw  bool // The vector takes the bytes themselves.
	bits bool // The field says that any bytes are an integer.

	value, text []byte // Scratch space for the bytes, and for their text.
}

func newBytesReader(r *reader, f Field) bytesReader {
	t := r.v.Type
	return bytesReader{
		r:    r,
		raw:  storesBytes(t) && f.Bytes != base64Bytes || t.Kind == column.String && f.Bytes == rawBytes,
		bits: t.IsNumber() && f.Bytes == bitsBytes,
	}
}

// takes reports whether a string of some source type is for this reader, and not for the plain one.
func (x *bytesReader) takes(source sourceType) bool {
	switch source {
	case bytesSource:
		return x.raw || x.bits
	case bitsSource:
		return x.raw || x.r.v.Type.IsNumber()
	}
	return false
}

var (
	errNotBase64 = errors.New("is not base64, as bytes must be; if it is text, remove the field's bytes option")
	errManyBits  = errors.New("has more than 64 bits; read it into a String")
	errIsBytes   = errors.New("is bytes, in base64, and not a number or a time; " +
		"for a decimal, give it a valid precision and scale in the schema, and for a BIT column, set the field's bytes to bits")
)

// read takes the string at i.
func (x *bytesReader) read(d *jsonDecoder, b []byte, i int) int {
	encoded, _, end := d.unquote(b, i)
	if end == failed {
		return failed
	}
	var err error
	switch x.value, err = base64.StdEncoding.AppendDecode(x.value[:0], encoded); {
	case err != nil:
		err = errNotBase64
	case x.raw:
		err = x.appendRaw(x.value)
	default:
		err = x.appendBits(x.value)
	}
	if err != nil {
		return d.misfit(x.r.name, b, i, err)
	}
	return end
}

func (x *bytesReader) appendBits(value []byte) error {
	value = bytes.TrimRight(value, "\x00")
	if len(value) > 8 {
		return errManyBits
	}
	var n uint64
	for _, c := range slices.Backward(value) {
		n = n<<8 | uint64(c)
	}
	x.text = strconv.AppendUint(x.text[:0], n, 10)
	if err := x.r.parse(x.text); err != nil {
		return fmt.Errorf("is the bits of %d, which %w", n, err)
	}
	return nil
}

// appendRaw also takes a UUID or an address as text, which is how ClickHouse writes them into bytes.
func (x *bytesReader) appendRaw(value []byte) error {
	t := x.r.v.Type
	switch {
	case t.Kind == column.FixedString && len(value) > t.Size:
		return fmt.Errorf("is %d bytes in base64, more than %s holds; declare a longer one", len(value), t.Plain())
	case !isIdentifier(t):
		return x.r.parse(value)
	case len(value) == 0: // Protobuf sends this for a field that was never set.
		x.r.v.AppendDefault()
		return nil
	case t.Kind == column.UUID && len(value) == 16:
		x.text = appendJSONUUID(x.text[:0], value)
		value = x.text[1 : len(x.text)-1]
	case t.Kind != column.UUID && !isAddressText(value):
		if address, ok := netip.AddrFromSlice(value); ok {
			x.text = address.Unmap().AppendTo(x.text[:0])
			value = x.text
		}
	}
	if x.r.parse(value) != nil {
		return fmt.Errorf("is %d bytes in base64, which %s reads neither as bytes nor as text; declare the field as String", len(x.value), t.Plain())
	}
	return nil
}

// isAddressText tells an address's text from its 4 or 16 bytes. No address in use has bytes that spell one.
func isAddressText(value []byte) bool {
	return len(value) != 4 && bytes.ContainsAny(value, ":.") && len(bytes.Trim(value, "0123456789abcdefABCDEF:.")) == 0
}

// readMarkedBytes makes a field's readers take the bytes that were restated as base64.
func readMarkedBytes(r *reader, f Field, found *marks) {
	for _, elem := range r.elems {
		if t := elem.v.Type; !t.IsNumber() || f.Bytes == bitsBytes { // Long arrays of numbers stay as fast as they can be.
			readMarkedBytes(elem, f, found)
		}
	}
	x, plain, t := newBytesReader(r, f), r.read, r.v.Type
	isQuantity := t.IsNumber() || t.IsTime()
	if !x.raw && !isQuantity {
		return
	}
	r.read = func(d *jsonDecoder, r *reader, b []byte, i int) int {
		if b[i] != '"' {
			return plain(d, r, b, i)
		}
		switch source := found.at(i); {
		case x.takes(source):
			return x.read(d, b, i)
		case source == bytesSource && isQuantity: // Its base64 could pass for digits.
			return d.misfit(r.name, b, i, errIsBytes)
		}
		return plain(d, r, b, i)
	}
}
