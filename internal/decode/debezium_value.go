package decode

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/calendar"
	"github.com/mergesink/mergesink/internal/text"
)

// These bound the work on one decimal. PostgreSQL declares none with over 1,000 digits.
const (
	maxScale        = 1000
	maxDecimalBytes = 512
)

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

// encoded reads the values of one vector in the form that the message's schema gives.
type encoded struct {
	r        *reader
	plain    func(d *jsonDecoder, r *reader, b []byte, i int) int
	form          // The current one.
	declared form // For values that no schema describes.
	variable bool // The schema says that each decimal has its own scale.
	local    bool // The field names the zone of times that have none.
	elems    []*encoded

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
func newEncoded(r *reader, f Field, transcoded bool) *encoded {
	e := &encoded{r: r, plain: r.read, local: f.Timezone != ""}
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
		inner := newEncoded(elem, f, transcoded)
		e.elems, elem.read = append(e.elems, inner), inner.decode
	}
	return e
}

func (e *encoded) describe(s *connectSchema) {
	e.form, e.variable = e.formOf(s), s != nil && s.Name == "io.debezium.data.VariableScaleDecimal"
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

var errNoScale = errors.New("may be a decimal in base64, and its scale is not known; " +
	"set the field's scale to that of the source's column, such as scale: 2, or to text if decimals are sent as text")

func (e *encoded) decode(d *jsonDecoder, r *reader, b []byte, i int) int {
	switch c := b[i]; {
	case c == '{' && e.elems == nil && (e.variable || isNumeric(r.v.Type) || e.spelling == scaledBytes):
		return e.readVariable(d, b, i)
	case e.spelling >= days && c != '"':
		return e.readTime(d, b, i)
	case c != '"' || e.spelling != scaledBytes && e.spelling != unknownNumber:
		return e.plain(d, r, b, i)
	}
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
func (e *encoded) readPlain(d *jsonDecoder, b []byte, i int) int { return e.plain(d, e.r, b, i) }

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
			if scale, hasScale = int(min(digits, maxScale+1)), end != failed && places == 0; negative {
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

func (e *encoded) readTime(d *jsonDecoder, b []byte, i int) int {
	negative, magnitude, places, end := shortNumber(b, i)
	if end == failed || places > 0 || magnitude > math.MaxInt64 {
		return e.plain(d, e.r, b, i)
	}
	count := int64(magnitude)
	if negative {
		count = -count
	}
	word, err := e.timeOf(count)
	if err != nil {
		return d.misfit(e.r.name, b, i, err)
	}
	e.r.v.AppendWord(uint64(word))
	return end
}

// mostDays is past every date, and far below any recent time in seconds.
const mostDays = 1e7

func (e *encoded) timeOf(count int64) (int64, error) {
	p, f := e.r.time, e.form
	if f.spelling == unknownTime {
		var known bool
		if f, known = guessTime(count, p.IsDate()); !known {
			return 0, text.ErrNoUnit
		}
	}
	if f.spelling == days {
		return p.FromWall(min(max(count, -mostDays), mostDays)*calendar.SecondsPerDay, 0)
	}
	perSecond := int64(powersOfTen[f.digits])
	seconds := calendar.FloorDiv(count, perSecond)
	nanos := (count - seconds*perSecond) * int64(powersOfTen[nanoDigits-f.digits])
	if e.local && max(seconds, -seconds) < mostDays*calendar.SecondsPerDay {
		return p.FromWall(seconds, nanos)
	}
	return p.FromUnix(seconds, nanos)
}

// guessTime is stricter than the JSON format: here a small number is more likely days, or
// milliseconds near 1970, than seconds.
func guessTime(count int64, isDate bool) (f form, known bool) {
	if isDate && max(count, -count) < mostDays {
		return form{spelling: days}, true
	}
	for digits := 0; digits <= nanoDigits; digits += 3 {
		if seconds := count / int64(powersOfTen[digits]); count == 0 || text.IsRecent(seconds) {
			return form{ticks, digits}, true
		}
	}
	return form{}, false
}
