package decode

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/text"
)

// maxScale bounds the work on one decimal. PostgreSQL declares none with over 1,000 digits.
const maxScale = 1000

// maxDecimalBytes holds a decimal of that many digits.
const maxDecimalBytes = 512

// textScale is the value of [Field.Scale] for decimals that are sent as text.
const textScale = "text"

// spelling is how a value differs from plain JSON.
type spelling uint8

const (
	asIs          spelling = iota
	scaledBytes            // A decimal: base64 of its digits as an integer, in two's complement.
	unknownNumber          // A string may be that, or a number's text.
	days                   // Since 1970.
	ticks                  // Since 1970.
	unknownTime            // A number may be either of those.
)

// logicalTimes gives the digits after the second of each of the schema's times, or -1 for days.
var logicalTimes = map[string]int{
	"io.debezium.time.Date": -1, "org.apache.kafka.connect.data.Date": -1,
	"io.debezium.time.Timestamp": 3, "org.apache.kafka.connect.data.Timestamp": 3,
	"io.debezium.time.MicroTimestamp": 6, "io.debezium.time.NanoTimestamp": 9,
}

// form is a spelling, with the digits that it has after the point or the second.
type form struct {
	spelling spelling
	digits   int
}

// imageState is what the readers of one row image share.
type imageState struct {
	marks marks // Of the text that holds the image.
	// verbatim is set while a value is read that has none of Debezium's encodings, such as a json column's.
	verbatim bool
}

// encoded reads the values of one vector in the form that the message's schema gives.
type encoded struct {
	r        *reader
	plain    func(d *jsonDecoder, r *reader, b []byte, i int) int
	form          // The current one.
	declared form // For values that no schema describes.
	variable bool // The schema says that each decimal has its own scale.
	local    bool // The field names the zone of times that have none.
	elems    []*encoded
	image    *imageState

	source        sourceType // From the wrapper's schema.
	transcoded    bool       // The message was restated from a binary format, whose schema gave the marks.
	untyped       bool       // No schema of either kind describes the value.
	isText        bool       // The vector takes any string as it is.
	declaresBytes bool       // The field says that its strings are bytes.
	binary        bytesReader
	parts         *finder // For structured times. It is made for the first.

	bytes, text []byte
}

func (f Field) checkScale() error {
	scale, err := strconv.Atoi(f.Scale)
	switch {
	case f.Scale == "":
	case f.Scale != textScale && (err != nil || scale < -maxScale || scale > maxScale):
		return fmt.Errorf("%q is not a scale; give the digits after the point in the source's column, or text for decimals sent as text", f.Scale)
	case !holdsDecimal(f.Type):
		return fmt.Errorf("scale applies only to numbers and strings, and the field is %s; remove it, or change the type", f.Type)
	}
	return nil
}

func isNumeric(t *column.Type) bool { return t.IsNumber() && t.Kind != column.Bool }

func holdsDecimal(t *column.Type) bool {
	return isNumeric(t) || t.Kind == column.String || slices.ContainsFunc(t.Elems, holdsDecimal)
}

// newEncoded takes over the readers of r's elements. A transcoder has already made decimals text.
func newEncoded(r *reader, f Field, transcoded bool, image *imageState) *encoded {
	e := &encoded{
		r: r, plain: r.read, image: image, binary: newBytesReader(r, f),
		local: f.Timezone != "", transcoded: transcoded, untyped: !transcoded,
	}
	e.isText = r.v.Type.Kind == column.String && !e.binary.raw
	e.declaresBytes = e.binary.bits || e.binary.raw && f.Bytes == rawBytes
	digits, countsTicks := text.UnitDigits(f.Unit)
	switch t := r.v.Type; {
	case t.IsTime() && countsTicks:
		e.declared = form{ticks, digits}
	case t.IsTime() && f.Layout == "" && f.Unit == "":
		e.declared.spelling = unknownTime
	case transcoded || f.Scale == textScale || t.Elems != nil || !holdsDecimal(t):
	case f.Scale != "":
		e.declared.spelling = scaledBytes
		e.declared.digits, _ = strconv.Atoi(f.Scale)
	case isNumeric(t):
		e.declared.spelling = unknownNumber
	}
	e.form = e.declared
	for _, elem := range r.elems {
		inner := newEncoded(elem, f, transcoded, image)
		e.elems, elem.read = append(e.elems, inner), inner.decode
	}
	return e
}

func (e *encoded) describe(s *connectSchema) {
	e.form, e.variable = e.formOf(s), s != nil && s.Name == "io.debezium.data.VariableScaleDecimal"
	e.source, e.untyped = s.sourceType(), s == nil && !e.transcoded
	for i, elem := range e.elems {
		switch t := e.r.v.Type; {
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

func (e *encoded) formOf(s *connectSchema) form {
	if s == nil || e.elems != nil {
		return e.declared
	}
	digits, isTime := logicalTimes[s.Name]
	switch isTime = isTime && e.r.time != nil; {
	case isTime && digits < 0:
		return form{spelling: days}
	case isTime:
		return form{ticks, digits}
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
func (e *encoded) sourceAt(i int) sourceType {
	if e.source != plainSource {
		return e.source
	}
	return e.image.marks.at(i)
}

func (e *encoded) decode(d *jsonDecoder, r *reader, b []byte, i int) int {
	switch c := b[i]; {
	case e.image.verbatim:
	case c == '"':
		return e.readString(d, b, i)
	case c == '{' && r.time != nil:
		return e.readStructured(d, b, i)
	case c == '{' && e.elems == nil && (e.variable || isNumeric(r.v.Type) || e.spelling == scaledBytes):
		return e.readVariable(d, b, i)
	case e.spelling >= days:
		return e.readCount(d, b, i)
	case c == '-' && r.v.Type.IsNumber():
		return e.readNegative(d, b, i)
	}
	return e.plain(d, r, b, i)
}

func (e *encoded) readString(d *jsonDecoder, b []byte, i int) int {
	switch {
	case e.isText && e.spelling == asIs:
	case e.r.time != nil:
		return e.readTimeText(d, b, i)
	case e.elems != nil:
		return e.readEmbedded(d, b, i)
	case e.binary.takes(e.sourceAt(i)) || e.isUntypedBytes(b, i):
		return e.binary.read(d, b, i)
	case e.r.v.Type.IsNumber() && e.image.marks.at(i) == bytesSource: // Its base64 could pass for digits.
		return d.misfit(e.r.name, b, i, errIsBytes)
	case e.spelling == scaledBytes || e.spelling == unknownNumber:
		return e.readScaled(d, b, i)
	}
	return e.plain(d, e.r, b, i)
}

// isUntypedBytes reports whether the string at i is bytes although no schema says so. Either the
// field does, or the string has base64's padding, which no UUID or address has in its text.
func (e *encoded) isUntypedBytes(b []byte, i int) bool {
	return e.untyped && e.declaresBytes || e.binary.raw && isIdentifier(e.r.v.Type) && b[plainRun(b, i+1)-1] == '='
}

var errWrappedUnsigned = errors.New("is negative, and the field is UInt64; if the column is MySQL's BIGINT UNSIGNED, " +
	"set bigint.unsigned.handling.mode=precise on the connector, and otherwise declare the field as Int64")

// readNegative minds MySQL's BIGINT UNSIGNED, whose upper half Debezium sends as negative numbers by default.
func (e *encoded) readNegative(d *jsonDecoder, b []byte, i int) int {
	isWrapped := e.sourceAt(i) == unsignedSource
	if !isWrapped && e.r.v.Type.Kind != column.UInt64 {
		return e.plain(d, e.r, b, i)
	}
	_, magnitude, places, end := shortNumber(b, i)
	switch {
	case end == failed || places > 0 || magnitude == 0 || magnitude > 1<<63:
		return e.plain(d, e.r, b, i)
	case !isWrapped:
		return d.misfit(e.r.name, b, i, errWrappedUnsigned)
	}
	e.text = strconv.AppendUint(e.text[:0], -magnitude, 10)
	if err := e.r.parse(e.text); err != nil {
		return d.misfit(e.r.name, b, i, fmt.Errorf("stands for %s, which %w", e.text, err))
	}
	return end
}

var errNoScale = errors.New("may be a decimal in base64, and its scale is not known; " +
	"set the field's scale to that of the source's column, such as scale: 2 (0 for BIGINT UNSIGNED), " +
	"or to text if decimals are sent as text; for a BIT column, set bytes: bits")

// readScaled reads a string that may be a decimal's bytes.
func (e *encoded) readScaled(d *jsonDecoder, b []byte, i int) int {
	r := e.r
	text, _, end := d.unquote(b, i)
	switch isBase64 := e.setBytes(text); {
	case !isBase64: // Such as "12.50" or "NaN".
		return e.plain(d, r, b, i)
	case e.spelling == unknownNumber:
		return d.misfit(r.name, b, i, errNoScale)
	}
	return e.appendDecimal(d, e.digits, b, i, end)
}

// readPlain reads a value that has none of Debezium's encodings.
func (e *encoded) readPlain(d *jsonDecoder, b []byte, i int) int {
	e.image.verbatim = true
	end := e.plain(d, e.r, b, i)
	e.image.verbatim = false
	return end
}

func (e *encoded) setBytes(text []byte) bool {
	var err error
	e.bytes, err = base64.StdEncoding.AppendDecode(e.bytes[:0], text)
	return err == nil && len(e.bytes) > 0
}

// readVariable reads {"scale": 2, "value": "BBo="}.
func (e *encoded) readVariable(d *jsonDecoder, b []byte, start int) int {
	scale, hasScale, hasValue := 0, false, false
	end := d.list(b, start, '}', func(i int) int {
		keyEnd := d.skipKey(b, i)
		at := d.colon(b, keyEnd)
		if at == failed {
			return failed
		}
		switch key := b[i:keyEnd]; {
		case string(key) == `"scale"`:
			negative, digits, places, end := shortNumber(b, at)
			scale, hasScale = int(min(digits, maxScale+1)), end != failed && places == 0
			if negative {
				scale = -scale
			}
		case string(key) == `"value"` && b[at] == '"':
			text, _, _ := d.unquote(b, at)
			hasValue = e.setBytes(text)
		}
		return d.skip(b, at)
	})
	if end == failed || !hasScale || !hasValue {
		return e.plain(d, e.r, b, start)
	}
	return e.appendDecimal(d, scale, b, start, end)
}

var errLongDecimal = fmt.Errorf("is a decimal of over %d bytes, or with a scale past %d; round it in the source", maxDecimalBytes, maxScale)

// appendDecimal takes e.bytes, which came from the value between start and end.
func (e *encoded) appendDecimal(d *jsonDecoder, scale int, b []byte, start, end int) int {
	if len(e.bytes) > maxDecimalBytes || scale < -maxScale || scale > maxScale {
		return d.misfit(e.r.name, b, start, errLongDecimal)
	}
	e.text = placePoint(appendSigned(e.text[:0], e.bytes), scale)
	if err := e.r.parse(e.text); err != nil {
		return d.misfit(e.r.name, b, start, fmt.Errorf("is %s, which %w", excerpt(e.text), err))
	}
	return end
}

// appendSigned appends the digits of a big-endian integer in two's complement.
func appendSigned(dst, integer []byte) []byte {
	if len(integer) <= 8 {
		n := int64(int8(integer[0]))
		for _, c := range integer[1:] {
			n = n<<8 | int64(c)
		}
		return strconv.AppendInt(dst, n, 10)
	}
	n := new(big.Int).SetBytes(integer)
	if integer[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(integer))))
	}
	return n.Append(dst, 10)
}

// placePoint divides an integer's text by a power of ten.
func placePoint(text []byte, scale int) []byte {
	for ; scale < 0; scale++ {
		text = append(text, '0')
	}
	if scale == 0 {
		return text
	}
	digits := bytes.TrimPrefix(text, []byte("-"))
	for first := len(text) - len(digits); len(text)-first <= scale; {
		text = slices.Insert(text, first, '0')
	}
	return slices.Insert(text, len(text)-scale, '.')
}
