package binrows

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
)

// BytesReader reads base64 that stands for bytes into one vector of scalars.
type BytesReader struct {
	r    *jsonrows.Reader
	Raw  bool // The vector takes the bytes themselves.
	Bits bool // The field says that any bytes are an integer.

	value, text []byte // Scratch space for the bytes, and for their text.
}

func NewBytesReader(r *jsonrows.Reader, f decode.Field) BytesReader {
	t := r.Vector.Type
	return BytesReader{
		r:    r,
		Raw:  decode.StoresBytes(t) && f.Bytes != decode.Base64Bytes || t.Kind == column.String && f.Bytes == decode.RawBytes,
		Bits: t.IsNumber() && f.Bytes == decode.BitsBytes,
	}
}

// Takes reports whether a string of some source type is for this reader, and not for the plain one.
func (x *BytesReader) Takes(source SourceType) bool {
	switch source {
	case BytesSource:
		return x.Raw || x.Bits
	case bitsSource:
		return x.Raw || x.r.Vector.Type.IsNumber()
	}
	return false
}

var (
	errNotBase64 = errors.New("is not base64, as bytes must be; if it is text, remove the field's bytes option")
	errManyBits  = errors.New("has more than 64 bits; read it into a String")
	ErrIsBytes   = errors.New("is bytes, in base64, and not a number or a time; " +
		"for a decimal, give it a valid precision and scale in the schema, and for a BIT column, set the field's bytes to bits")
)

// Read takes the string at i.
func (x *BytesReader) Read(d *jsonrows.Decoder, b []byte, i int) int {
	encoded, _, end := d.Unquote(b, i)
	if end == failed {
		return failed
	}
	var err error
	switch x.value, err = base64.StdEncoding.AppendDecode(x.value[:0], encoded); {
	case err != nil:
		err = errNotBase64
	case x.Raw:
		err = x.appendRaw(x.value)
	default:
		err = x.appendBits(x.value)
	}
	if err != nil {
		return d.FailValue(x.r.Name, b, i, err)
	}
	return end
}

func (x *BytesReader) appendBits(value []byte) error {
	value = bytes.TrimRight(value, "\x00")
	if len(value) > 8 {
		return errManyBits
	}
	var word [8]byte
	copy(word[:], value)
	n := binary.LittleEndian.Uint64(word[:])
	x.text = strconv.AppendUint(x.text[:0], n, 10)
	if err := x.r.Parse(x.text); err != nil {
		return fmt.Errorf("is the bits of %d, which %w", n, err)
	}
	return nil
}

// appendRaw also takes a UUID or an address as text, which is how ClickHouse writes them into bytes.
func (x *BytesReader) appendRaw(value []byte) error {
	t := x.r.Vector.Type
	switch {
	case t.Kind == column.FixedString && len(value) > t.Size:
		return fmt.Errorf("is %d bytes in base64, more than %s holds; declare a longer one", len(value), t.Plain())
	case !decode.IsIdentifier(t):
		return x.r.Parse(value)
	case len(value) == 0: // Protobuf sends this for a field that was never set.
		x.r.Vector.AppendDefault()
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
	if x.r.Parse(value) != nil {
		return fmt.Errorf("is %d bytes in base64, which %s reads neither as bytes nor as text; declare the field as String", len(x.value), t.Plain())
	}
	return nil
}

// isAddressText tells an address's text from its 4 or 16 bytes. No address in use has bytes that spell one.
func isAddressText(value []byte) bool {
	return len(value) != 4 && bytes.ContainsAny(value, ":.") && len(bytes.Trim(value, "0123456789abcdefABCDEF:.")) == 0
}

// ReadMarkedBytes makes a field's readers take the bytes that were restated as base64.
func ReadMarkedBytes(r *jsonrows.Reader, f decode.Field, found *Marks) {
	for _, elem := range r.Elems {
		if t := elem.Vector.Type; !t.IsNumber() || f.Bytes == decode.BitsBytes { // Long arrays of numbers stay as fast as they can be.
			ReadMarkedBytes(elem, f, found)
		}
	}
	x, plain, t := NewBytesReader(r, f), r.Read, r.Vector.Type
	isQuantity := t.IsNumber() || t.IsTime()
	if !x.Raw && !isQuantity {
		return
	}
	r.Read = func(d *jsonrows.Decoder, r *jsonrows.Reader, b []byte, i int) int {
		if b[i] != '"' {
			return plain(d, r, b, i)
		}
		switch source := found.At(i); {
		case x.Takes(source):
			return x.Read(d, b, i)
		case source == BytesSource && isQuantity: // Its base64 could pass for digits.
			return d.FailValue(r.Name, b, i, ErrIsBytes)
		}
		return plain(d, r, b, i)
	}
}
