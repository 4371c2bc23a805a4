package debezium

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/format/swar"
	"github.com/mergesink/mergesink/internal/value/text"
)

// failed is the position that a reading function returns when it could not read a value.
const failed = swar.Failed

// maxDecimalBytes holds a decimal of that many digits.
const maxDecimalBytes = 512

// spelling is how a value differs from plain JSON.
type encoding uint8

const (
	asIs          encoding = iota
	scaledBytes            // A decimal: base64 of its digits as an integer, in two's complement.
	unknownNumber          // A string may be that, or a number's text.
	days                   // Since 1970.
	ticks                  // Since 1970.
	unknownTime            // A number may be either of those.
)

// form is a spelling, with the digits that it has after the point or the second.
type form struct {
	encoding encoding
	digits   int
}

// imageState is what the readers of one row image share.
type imageState struct {
	marks binrows.Marks // Of the text that holds the image.
	// verbatim is set while a value is read that has none of Debezium's encodings, such as a json column's.
	verbatim bool
}

// encoded reads the values of one vector in the form that the message's schema gives.
type valueReader struct {
	r        *jsonrows.Reader
	plain    func(d *jsonrows.Decoder, r *jsonrows.Reader, b []byte, i int) int
	form          // The current one.
	declared form // For values that no schema describes.
	variable bool // The schema says that each decimal has its own scale.
	local    bool // The field names the zone of times that have none.
	elems    []*valueReader
	image    *imageState

	source        binrows.SourceType // From the wrapper's schema.
	transcoded    bool               // The message was restated from a binary format, whose schema gave the marks.
	untyped       bool               // No schema of either kind describes the value.
	isText        bool               // The vector takes any string as it is.
	declaresBytes bool               // The field says that its strings are bytes.
	binary        binrows.BytesReader
	parts         *finder // For structured times. It is made for the first.

	bytes, text []byte
	big         big.Int
}

// newValueReader takes over the readers of r's elements. A transcoder has already made decimals text.
func newValueReader(r *jsonrows.Reader, f decode.Field, transcoded bool, image *imageState) *valueReader {
	e := &valueReader{
		r: r, plain: r.Read, image: image, binary: binrows.NewBytesReader(r, f),
		local: f.Timezone != "", transcoded: transcoded, untyped: !transcoded,
	}
	e.isText = r.Vector.Type.Kind == column.String && !e.binary.Raw
	e.declaresBytes = e.binary.Bits || e.binary.Raw && f.Bytes == decode.RawBytes
	digits, countsTicks := text.UnitDigits(f.Unit)
	switch t := r.Vector.Type; {
	case t.IsTime() && countsTicks:
		e.declared = form{ticks, digits}
	case t.IsTime() && f.Layout == "" && f.Unit == "":
		e.declared.encoding = unknownTime
	case transcoded || f.Scale == decode.TextScale || t.Elems != nil || !decode.HoldsDecimal(t):
	case f.Scale != "":
		e.declared.encoding = scaledBytes
		e.declared.digits, _ = strconv.Atoi(f.Scale)
	case decode.IsNumeric(t):
		e.declared.encoding = unknownNumber
	}
	e.form = e.declared
	for _, elem := range r.Elems {
		inner := newValueReader(elem, f, transcoded, image)
		e.elems, elem.Read = append(e.elems, inner), inner.decode
	}
	return e
}

func (e *valueReader) describe(s *connectSchema) {
	e.form, e.variable = e.formOf(s), s != nil && s.Name == "io.debezium.data.VariableScaleDecimal"
	e.source, e.untyped = s.sourceType(), s == nil && !e.transcoded
	for i, elem := range e.elems {
		switch t := e.r.Vector.Type; {
		case s == nil:
			elem.describe(nil)
		case t.Kind == column.Map:
			elem.describe(s.Values) // Keys are always read as text.
		case t.Kind == column.Tuple && t.Names != nil:
			elem.describe(s.field(t.Names[i]))
		case s.Items == nil: // The path led through an array.
			elem.describe(s)
		default:
			elem.describe(s.Items)
		}
	}
}

func (e *valueReader) formOf(s *connectSchema) form {
	if s == nil || e.elems != nil {
		return e.declared
	}
	logical, isTime := binrows.ConnectTimes[s.Name]
	switch isTime = isTime && e.r.Time != nil; {
	case isTime && logical.Kind == binrows.DateDatum:
		return form{encoding: days}
	case isTime:
		return form{ticks, logical.Scale}
	case s.Name == "org.apache.kafka.connect.data.Decimal":
		if scale, err := strconv.Atoi(string(s.Parameters.Scale)); err == nil {
			return form{scaledBytes, scale}
		}
	case s.Type != "bytes":
		return form{}
	}
	return e.declared
}

// sourceAt returns the source type of the value at i, from the wrapper's schema or the binary format's.
func (e *valueReader) sourceAt(i int) binrows.SourceType {
	if e.source != binrows.PlainSource {
		return e.source
	}
	return e.image.marks.At(i)
}

func (e *valueReader) decode(d *jsonrows.Decoder, r *jsonrows.Reader, b []byte, i int) int {
	switch c := b[i]; {
	case e.image.verbatim:
	case c == '"':
		return e.readString(d, b, i)
	case c == '{' && r.Time != nil:
		return e.readStructured(d, b, i)
	case c == '{' && e.elems == nil && (e.variable || decode.IsNumeric(r.Vector.Type) || e.encoding == scaledBytes):
		return e.readVariable(d, b, i)
	case e.encoding >= days:
		return e.readCount(d, b, i)
	case c == '-' && r.Vector.Type.IsNumber():
		return e.readNegative(d, b, i)
	}
	return e.plain(d, r, b, i)
}

func (e *valueReader) readString(d *jsonrows.Decoder, b []byte, i int) int {
	switch {
	case e.isText && e.encoding == asIs:
	case e.r.Time != nil:
		return e.readTimeText(d, b, i)
	case e.elems != nil:
		return e.readEmbedded(d, b, i)
	case e.binary.Takes(e.sourceAt(i)) || e.isUntypedBytes(b, i):
		return e.binary.Read(d, b, i)
	case e.r.Vector.Type.IsNumber() && e.image.marks.At(i) == binrows.BytesSource: // Its base64 could pass for digits.
		return d.FailValue(e.r.Name, b, i, binrows.ErrIsBytes)
	case e.encoding == scaledBytes || e.encoding == unknownNumber:
		return e.readScaled(d, b, i)
	}
	return e.plain(d, e.r, b, i)
}

// isUntypedBytes reports whether the string at i is bytes although no schema says so. Either the
// field does, or the string has base64's padding, which no UUID or address has in its text.
func (e *valueReader) isUntypedBytes(b []byte, i int) bool {
	return e.untyped && e.declaresBytes || e.binary.Raw && decode.IsIdentifier(e.r.Vector.Type) && b[jsonrows.PlainRun(b, i+1)-1] == '='
}

var errWrappedUnsigned = errors.New("is negative, and the field is UInt64; if the column is MySQL's BIGINT UNSIGNED, " +
	"set bigint.unsigned.handling.mode=precise on the connector, and otherwise declare the field as Int64")

// readNegative minds MySQL's BIGINT UNSIGNED, whose upper half Debezium sends as negative numbers by default.
func (e *valueReader) readNegative(d *jsonrows.Decoder, b []byte, i int) int {
	isWrapped := e.sourceAt(i) == binrows.UnsignedSource
	if !isWrapped && e.r.Vector.Type.Kind != column.UInt64 {
		return e.plain(d, e.r, b, i)
	}
	_, magnitude, places, end := swar.ShortNumber(b, i)
	switch {
	case end == failed || places > 0 || magnitude == 0 || magnitude > 1<<63:
		return e.plain(d, e.r, b, i)
	case !isWrapped:
		return d.FailValue(e.r.Name, b, i, errWrappedUnsigned)
	}
	e.text = strconv.AppendUint(e.text[:0], -magnitude, 10)
	if err := e.r.Parse(e.text); err != nil {
		return d.FailValue(e.r.Name, b, i, fmt.Errorf("stands for %s, which %w", e.text, err))
	}
	return end
}

var errNoScale = errors.New("may be a decimal in base64, and its scale is not known; " +
	"set the field's scale to that of the source's column, such as scale: 2 (0 for BIGINT UNSIGNED), " +
	"or to text if decimals are sent as text; for a BIT column, set bytes: bits")

// readScaled reads a string that may be a decimal's bytes.
func (e *valueReader) readScaled(d *jsonrows.Decoder, b []byte, i int) int {
	r := e.r
	text, _, end := d.Unquote(b, i)
	switch isBase64 := e.setBytes(text); {
	case !isBase64: // Such as "12.50" or "NaN".
		return e.plain(d, r, b, i)
	case e.encoding == unknownNumber:
		return d.FailValue(r.Name, b, i, errNoScale)
	}
	return e.appendDecimal(d, e.digits, b, i, end)
}

// readPlain reads a value that has none of Debezium's encodings.
func (e *valueReader) readPlain(d *jsonrows.Decoder, b []byte, i int) int {
	e.image.verbatim = true
	end := e.plain(d, e.r, b, i)
	e.image.verbatim = false
	return end
}

func (e *valueReader) setBytes(text []byte) bool {
	var err error
	e.bytes, err = base64.StdEncoding.AppendDecode(e.bytes[:0], text)
	return err == nil && len(e.bytes) > 0
}

// readVariable reads {"scale": 2, "value": "BBo="}.
func (e *valueReader) readVariable(d *jsonrows.Decoder, b []byte, start int) int {
	scale, hasScale, hasValue := 0, false, false
	end := d.List(b, start, '}', func(i int) int {
		keyEnd := d.SkipKey(b, i)
		at := d.Colon(b, keyEnd)
		if at == failed {
			return failed
		}
		switch key := b[i:keyEnd]; {
		case string(key) == `"scale"`:
			negative, digits, places, end := swar.ShortNumber(b, at)
			scale, hasScale = int(min(digits, decode.MaxScale+1)), end != failed && places == 0
			if negative {
				scale = -scale
			}
		case string(key) == `"value"` && b[at] == '"':
			text, _, _ := d.Unquote(b, at)
			hasValue = e.setBytes(text)
		}
		return d.Skip(b, at)
	})
	if end == failed || !hasScale || !hasValue {
		return e.plain(d, e.r, b, start)
	}
	return e.appendDecimal(d, scale, b, start, end)
}

var errLongDecimal = fmt.Errorf("is a decimal of over %d bytes, or with a scale past %d; round it in the source", maxDecimalBytes, decode.MaxScale)

// appendDecimal takes e.bytes, which came from the value between start and end.
func (e *valueReader) appendDecimal(d *jsonrows.Decoder, scale int, b []byte, start, end int) int {
	if len(e.bytes) > maxDecimalBytes || scale < -decode.MaxScale || scale > decode.MaxScale {
		return d.FailValue(e.r.Name, b, start, errLongDecimal)
	}
	e.text = binrows.PlacePoint(binrows.AppendSigned(e.text[:0], e.bytes, &e.big), 0, scale)
	if err := e.r.Parse(e.text); err != nil {
		return d.FailValue(e.r.Name, b, start, fmt.Errorf("is %s, which %w", decode.Excerpt(e.text), err))
	}
	return end
}

// readEmbedded reads an array, a map or a tuple that was sent in a string. PostgreSQL's hstore and
// any json column come as JSON, and MySQL's SET as its members with commas between them.
func (e *valueReader) readEmbedded(d *jsonrows.Decoder, b []byte, i int) int {
	text, _, end := d.Unquote(b, i)
	if end == failed {
		return failed
	}
	trimmed := bytes.TrimSpace(text)
	isNull := string(trimmed) == "null"
	looksLikeJSON := isNull || len(trimmed) > 0 && (trimmed[0] == '{' || trimmed[0] == '[' || trimmed[0] == '"')
	source := e.sourceAt(i)
	isJSON := source == binrows.JSONSource || looksLikeJSON && source != binrows.SetSource
	switch {
	case isJSON && isNull:
		e.r.FillMissing(d.Rows(), "")
		return end
	case isJSON:
		e.text = append(e.text[:0], trimmed...)
	case e.r.Vector.Type.Kind == column.Array:
		e.text = appendMembers(e.text[:0], text)
	default:
		return e.plain(d, e.r, b, i)
	}
	size := len(e.text)
	e.text = append(e.text, make([]byte, swar.Padding)...)
	switch read := e.readPlain(d, e.text, 0); {
	case read == size:
		return end
	case d.Err != nil:
		return failed
	}
	return d.FailValue(e.r.Name, b, i, errEmbeddedSyntax)
}

var errEmbeddedSyntax = errors.New("does not hold valid JSON; declare the field as String")

// appendMembers appends a SET as a JSON array. MySQL allows no comma inside a member.
func appendMembers(dst, set []byte) []byte {
	dst = append(dst, '[')
	for len(set) > 0 {
		var member []byte
		member, set, _ = bytes.Cut(set, []byte(","))
		dst = binrows.AppendJSONString(dst, member)
		if len(set) > 0 {
			dst = append(dst, ',')
		}
	}
	return append(dst, ']')
}
