package decode

import (
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/suspect"
	"github.com/mergesink/mergesink/internal/value/text"
)

// reader appends JSON values to one vector.
type reader struct {
	// read takes the value at i, which is not null. Each such function handles the usual
	// spellings itself, and leaves the rest, and every error, to readScalar.
	read   func(d *jsonDecoder, r *reader, b []byte, i int) int
	serial int // Of the last row that had the field.
	scalar
	gathering bool // An array takes one element from each object of an array,
	gathered  int  // and had so many before the current object.

	name   string // The field's.
	field  int
	unused bool
	inner  bool // It reads the elements of a field, not the field itself.
	noted  bool // A value was counted in the rows as well as read, so it must not come from a cache.
	elems  []*reader
	last   timeCache
}

func newReader(v *column.Vector, f Field, field int) *reader {
	r := &reader{read: readFunc(v.Type), scalar: *newScalar(v, f), name: f.Name, field: field, unused: f.Unused}
	for _, elem := range v.Elems {
		inner := newReader(elem, f, field)
		inner.inner = true
		r.elems = append(r.elems, inner)
	}
	return r
}

func readFunc(t *column.Type) func(*jsonDecoder, *reader, []byte, int) int {
	switch {
	case t.IsInteger():
		return readInteger
	case t.Kind == column.Float64:
		return readFloat64
	case t.Kind == column.Decimal && t.Layout() == column.Signed:
		return readDecimal
	case t.IsTime():
		return readTime
	case t.Kind == column.String:
		return readString
	case t.Kind == column.Array:
		return readArray
	case t.Kind == column.Map:
		return readMap
	case t.Kind == column.Tuple:
		return readTuple
	}
	return readScalar
}

// readScalar reads any spelling of any scalar type. What is not a string is taken as its
// JSON text, so a String field can hold a whole object.
func readScalar(d *jsonDecoder, r *reader, b []byte, i int) int {
	var value []byte
	var plain bool
	var end int
	if b[i] == '"' {
		value, plain, end = d.unquote(b, i)
	} else if end = d.skip(b, i); end != failed {
		value = b[i:end]
	}
	if end == failed {
		return failed
	}
	if !plain && !utf8.Valid(value) {
		return d.misfit(r.name, b, i, errNotUTF8)
	}
	if text.MeansNull(r.v.Type, value) {
		d.takeAsNull(r)
		return end
	}
	if err := r.convert(d.rows, value); err != nil {
		return d.misfit(r.name, b, i, err)
	}
	return end
}

// takeAsNull treats the value that r has begun to read like JSON's null.
func (d *jsonDecoder) takeAsNull(r *reader) {
	r.noted = true
	if r.inner {
		r.fillMissing(d.rows, "")
		return
	}
	d.matched = true
	d.rows.filled--
	d.rows.noteNull(r.field)
}

// convert is like parse, and also counts a time that may have been sent in another unit.
func (r *reader) convert(rows *Rows, value []byte) error {
	err := r.parse(value)
	if err == nil && r.time != nil && r.time.WasEarly() {
		r.noted = true
		rows.suspect(r.field, suspect.EarlyTime)
	}
	return err
}

// misfit fails the row over the value at i. The reason continues a sentence that starts with it.
func (d *jsonDecoder) misfit(name string, b []byte, i int, reason error) int {
	if end := d.skip(b, i); end != failed {
		d.err = fmt.Errorf("field %q: %s %w", name, excerpt(b[i:end]), reason)
	}
	return failed
}

// continuesNumber reports whether c, after digits, starts a fraction or an exponent.
func continuesNumber(c byte) bool { return c == '.' || c|0x20 == 'e' }

func readInteger(d *jsonDecoder, r *reader, b []byte, i int) int {
	w := load(b, i)
	if n := leadingDigits(w); uint(n-1) < 7 && (byte(w) != '0' || n == 1) && !continuesNumber(byte(w>>(8*n&63))) {
		if value := digitsValue(w, n); value <= r.most {
			r.v.AppendWord(value)
			return i + n
		}
	}
	switch {
	case uint32(w) == trueWord:
		r.v.AppendWord(1)
		return i + len("true")
	case w&lowBytes(len("false")) == falseWord:
		r.v.AppendWord(0)
		return i + len("false")
	}
	return readDecimal(d, r, b, i)
}

// shortNumber reads a number that has at most 19 digits and no exponent, bare or in quotes.
// Its magnitude is digits / 10^places. For anything else the end is failed, with no error set.
func shortNumber(b []byte, i int) (negative bool, digits uint64, places, end int) {
	quoted := b[i] == '"'
	if quoted {
		i++
	}
	negative = b[i] == '-'
	if negative {
		i++
	}
	digits, end = moreDigits(0, b, i)
	whole := end - i
	if b[end] == '.' {
		point := end + 1
		digits, end = moreDigits(digits, b, point)
		places = end - point
		if places == 0 {
			return false, 0, 0, failed
		}
	}
	if whole == 0 || whole > 1 && b[i] == '0' || whole+places > wordDigits || b[end]|0x20 == 'e' || quoted && b[end] != '"' {
		return false, 0, 0, failed
	}
	if quoted {
		end++
	}
	return negative, digits, places, end
}

// readDecimal also reads integers, whose scale is 0.
func readDecimal(d *jsonDecoder, r *reader, b []byte, i int) int {
	negative, digits, places, end := shortNumber(b, i)
	if lacking := r.v.Type.Scale - places; end != failed && lacking >= 0 &&
		digits < text.PowersOfTen[wordDigits-lacking] && r.appendWord(negative, digits*text.PowersOfTen[lacking]) {
		return end
	}
	return readScalar(d, r, b, i)
}

// readFloat64 has a short way for a positive number such as 12.5 that ends within one word.
func readFloat64(d *jsonDecoder, r *reader, b []byte, i int) int {
	w := load(b, i)
	whole := leadingDigits(w)
	if uint(whole-1) < 5 && byte(w>>(8*whole&63)) == '.' && (byte(w) != '0' || whole == 1) {
		front := uint64(1)<<(8*whole&63) - 1
		w = w&front | w>>8&^front // Without the point.
		if n := leadingDigits(w); n > whole && n < 7 && byte(w>>(8*n&63))|0x20 != 'e' {
			r.v.AppendWord(math.Float64bits(float64(int64(digitsValue(w, n))) / float64(int64(text.PowersOfTen[n-whole]))))
			return i + n + 1
		}
	}
	negative, digits, places, end := shortNumber(b, i)
	if end == failed || digits >= 1<<53 || places == wordDigits {
		return readScalar(d, r, b, i)
	}
	// Both operands are exact, so the one rounding of the division is the right one.
	f := float64(int64(digits)) / float64(int64(text.PowersOfTen[places]))
	if negative {
		f = -f
	}
	r.v.AppendWord(math.Float64bits(f))
	return end
}

func readString(d *jsonDecoder, r *reader, b []byte, i int) int {
	const short = 16 // One load and one store beat a call to memmove.
	if b[i] != '"' {
		return readScalar(d, r, b, i)
	}
	start, v := i+1, r.v
	end := plainRun(b, start)
	at, size := len(v.Data), end-start
	switch {
	case b[end] != '"' || size > column.MaxSpan:
		return readScalar(d, r, b, i)
	case size <= short && at+short <= cap(v.Data):
		*(*[short]byte)(v.Data[at : at+short]) = [short]byte(b[start : start+short])
		v.Data = v.Data[:at+size]
	default:
		v.Data = append(v.Data, b[start:end]...)
	}
	v.AppendWord(column.Span(at, size))
	return end + 1
}
