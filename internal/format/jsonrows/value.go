package jsonrows

import (
	"fmt"
	"math"
	"unicode/utf8"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/swar"
	"github.com/mergesink/mergesink/internal/value/suspect"
	"github.com/mergesink/mergesink/internal/value/text"
)

// Reader appends JSON values to one vector.
type Reader struct {
	// Read takes the value at i, which is not null. Each such function handles the usual
	// spellings itself, and leaves the rest, and every error, to readScalar.
	Read   func(d *Decoder, r *Reader, b []byte, i int) int
	Serial int // Of the last row that had the field.
	decode.Scalar
	gathering bool // An array takes one element from each object of an array,
	gathered  int  // and had so many before the current object.

	Name        string // The field's.
	Field       int
	Unused      bool
	inner       bool // It reads the elements of a field, not the field itself.
	uncacheable bool // A value was counted in the rows as well as read, so it must not come from a cache.
	Elems       []*Reader
	last        timeCache
}

func NewReader(v *column.Vector, f decode.Field, field int) *Reader {
	r := &Reader{Read: readFunc(v.Type), Scalar: *decode.NewScalar(v, f), Name: f.Name, Field: field, Unused: f.Unused}
	for _, elem := range v.Elems {
		inner := NewReader(elem, f, field)
		inner.inner = true
		r.Elems = append(r.Elems, inner)
	}
	return r
}

func readFunc(t *column.Type) func(*Decoder, *Reader, []byte, int) int {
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
func readScalar(d *Decoder, r *Reader, b []byte, i int) int {
	var value []byte
	var plain bool
	var end int
	if b[i] == '"' {
		value, plain, end = d.Unquote(b, i)
	} else {
		end = d.Skip(b, i)
		value = b[i:max(i, end)]
	}
	if end == failed {
		return failed
	}
	if !plain && !utf8.Valid(value) {
		return d.FailValue(r.Name, b, i, errNotUTF8)
	}
	if text.MeansNull(r.Vector.Type, value) {
		d.takeAsNull(r)
		return end
	}
	if err := r.Convert(d.rows, value); err != nil {
		return d.FailValue(r.Name, b, i, err)
	}
	return end
}

// takeAsNull treats the value that r has begun to read like JSON's null.
func (d *Decoder) takeAsNull(r *Reader) {
	r.uncacheable = true
	if r.inner {
		r.FillMissing(d.rows, "")
		return
	}
	d.Matched = true
	d.rows.Filled--
	d.rows.NoteNull(r.Field)
}

// Convert is like parse, and also counts a time that may have been sent in another unit.
func (r *Reader) Convert(rows *decode.Rows, value []byte) error {
	err := r.Parse(value)
	if err == nil && r.Time != nil && r.Time.WasEarly() {
		r.uncacheable = true
		rows.AddSuspect(r.Field, "", suspect.EarlyTime)
	}
	return err
}

// Misfit fails the row over the value at i. The reason continues a sentence that starts with it.
func (d *Decoder) FailValue(name string, b []byte, i int, reason error) int {
	if end := d.Skip(b, i); end != failed {
		d.Err = fmt.Errorf("field %q: %s %w", name, decode.Excerpt(b[i:end]), reason)
	}
	return failed
}

// continuesNumber reports whether c, after digits, starts a fraction or an exponent.
func continuesNumber(c byte) bool { return c == '.' || c|0x20 == 'e' }

func readInteger(d *Decoder, r *Reader, b []byte, i int) int {
	w := swar.Load(b, i)
	if n := swar.LeadingDigits(w); uint(n-1) < 7 && (byte(w) != '0' || n == 1) && !continuesNumber(byte(w>>(8*n&63))) {
		if value := swar.DigitsValue(w, n); value <= r.Max {
			r.Vector.AppendWord(value)
			return i + n
		}
	}
	switch {
	case uint32(w) == trueWord:
		r.Vector.AppendWord(1)
		return i + len("true")
	case w&swar.LowBytes(len("false")) == falseWord:
		r.Vector.AppendWord(0)
		return i + len("false")
	}
	return readDecimal(d, r, b, i)
}

// readDecimal also reads integers, whose scale is 0.
func readDecimal(d *Decoder, r *Reader, b []byte, i int) int {
	negative, digits, places, end := swar.ShortNumber(b, i)
	if lacking := r.Vector.Type.Scale - places; end != failed && lacking >= 0 &&
		digits < text.PowersOfTen[swar.WordDigits-lacking] && r.AppendWord(negative, digits*text.PowersOfTen[lacking]) {
		return end
	}
	return readScalar(d, r, b, i)
}

// readFloat64 has a short way for a positive number such as 12.5 that ends within one word.
func readFloat64(d *Decoder, r *Reader, b []byte, i int) int {
	w := swar.Load(b, i)
	whole := swar.LeadingDigits(w)
	if uint(whole-1) < 5 && byte(w>>(8*whole&63)) == '.' && (byte(w) != '0' || whole == 1) {
		front := uint64(1)<<(8*whole&63) - 1
		w = w&front | w>>8&^front // Without the point.
		if n := swar.LeadingDigits(w); n > whole && n < 7 && byte(w>>(8*n&63))|0x20 != 'e' {
			r.Vector.AppendWord(math.Float64bits(float64(int64(swar.DigitsValue(w, n))) / float64(int64(text.PowersOfTen[n-whole]))))
			return i + n + 1
		}
	}
	negative, digits, places, end := swar.ShortNumber(b, i)
	if end == failed || digits >= 1<<53 || places == swar.WordDigits {
		return readScalar(d, r, b, i)
	}
	// Both operands are exact, so the one rounding of the division is the right one.
	f := float64(int64(digits)) / float64(int64(text.PowersOfTen[places]))
	if negative {
		f = -f
	}
	r.Vector.AppendWord(math.Float64bits(f))
	return end
}

func readString(d *Decoder, r *Reader, b []byte, i int) int {
	const short = 16 // One load and one store beat a call to memmove.
	if b[i] != '"' {
		return readScalar(d, r, b, i)
	}
	start, v := i+1, r.Vector
	end := PlainRun(b, start)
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

// timeCache holds the last time that was read from a short string, quotes included.
// In a busy stream, most events have the same time as the one before.
type timeCache struct {
	words, masks [3]uint64
	size         int // 0 if there is none.
	value        uint64
}

func readTime(d *Decoder, r *Reader, b []byte, i int) int {
	c, ahead := &r.last, b[i:i+24:i+24]
	words := [3]uint64{swar.Load(ahead, 0), swar.Load(ahead, 8), swar.Load(ahead, 16)}
	if (words[0]^c.words[0])&c.masks[0]|(words[1]^c.words[1])&c.masks[1]|(words[2]^c.words[2])&c.masks[2] == 0 && c.size > 0 {
		r.Vector.AppendWord(c.value)
		return i + c.size
	}
	r.uncacheable = false
	word, end := r.FastTime(b, i)
	if end == failed {
		end = readScalar(d, r, b, i)
	} else {
		r.Vector.AppendWord(word)
	}
	if size := end - i; end != failed && ahead[0] == '"' && size <= len(ahead) && !r.uncacheable {
		c.words, c.size, c.value = words, size, r.Vector.Words[len(r.Vector.Words)-1]
		c.masks = [3]uint64{swar.LowBytes(size), swar.LowBytes(max(size-8, 0)), swar.LowBytes(max(size-16, 0))}
	}
	return end
}
