package jsonrows

import (
	"bytes"
	"errors"
	"fmt"
	"strings"

	"github.com/mergesink/mergesink/internal/format/decode"
)

// Decoder reads objects: alone, one after another, or in an array.
//
// Its functions take a padded copy of the message and a position in it, and return the
// position after what they read.
type Decoder struct {
	rows        *decode.Rows
	Root        *Object
	ErrNoFields error // For a row with none of the fields; nil if there are no fields.

	decode.Padder
	scratch  []byte        // The last string that was unescaped.
	variants []caseVariant // Keys in another letter case, of the objects that are open.
	Depth    int           // Of the objects and arrays that are open.
	Matched  bool          // The row has named a field, though it may have filled none.

	Err    error       // Why the row was refused, unless it was for
	syntax syntaxError // its syntax.
}

// New returns a decoder of JSON.
func New(fields []decode.Field) (decode.Decoder, error) {
	rows, err := decode.NewRows(fields)
	if err != nil {
		return nil, err
	}
	d := NewUnbound(rows)
	var paths []string
	for i, f := range fields {
		paths = append(paths, f.PathOrName())
		d.Root.Bind(f.PathOrName(), NewReader(rows.Block.Columns[i], f, i))
	}
	if len(paths) > 0 {
		d.ErrNoFields = fmt.Errorf("the row has none of the pipeline's fields (%s); check their names and paths", decode.Excerpt([]byte(strings.Join(paths, ", "))))
	}
	return d, nil
}

// NewUnbound returns a decoder that adds to rows, and has no paths yet.
func NewUnbound(rows *decode.Rows) *Decoder { return &Decoder{rows: rows, Root: NewObject()} }

func (d *Decoder) Rows() *decode.Rows { return d.rows }

func (d *Decoder) Decode(message []byte, id int) error {
	if len(message) > 1 && (message[0] != '{' || message[1] == 0) {
		message = decode.AsUTF8(decode.WithoutFrame(message))
	}
	b, i := d.Pad(message), 0
	if b[0] == '{' { // Most messages are one object and no more.
		end := d.ReadRow(b, 0)
		if end == len(message) {
			d.rows.Accept(decode.Origin{Text: message, Message: id})
			return nil
		}
		i = d.finishRow(b, 0, end, false, decode.Origin{Text: message, Message: id})
	}
	d.rest(b, i, decode.Origin{Text: message, Message: id})
	return nil
}

// Begin starts a row.
func (d *Decoder) Begin() {
	d.rows.Begin()
	d.Depth, d.Matched, d.Err, d.variants = 0, false, nil, d.variants[:0]
}

// ReadRow reads the row at i, and leaves it to the caller to accept it or roll it back.
func (d *Decoder) ReadRow(b []byte, i int) int {
	d.Begin()
	if b[i] != '{' {
		d.Err = errNotObject
		return failed
	}
	end := d.ReadObject(d.Root, b, i)
	if end != failed && d.rows.Filled == 0 && !d.Matched && d.ErrNoFields != nil {
		d.Err = d.ErrNoFields
		return failed
	}
	return end
}

var (
	errNotObject      = errors.New("the row is not a JSON object; send each row as {\"field\": value, ...}")
	errOpenArray      = decode.FinalError("the message is cut off before the ] that ends its array; rows after the last whole one may be lost")
	errTooManyRejects = decode.LimitError(fmt.Sprintf("the message has over %d bad rows; check that it is JSON", decode.MaxRejects))
)

// rest reads the rows of a message from i on.
func (d *Decoder) rest(b []byte, i int, message decode.Origin) {
	if string(bytes.TrimSpace(message.Text)) == "null" {
		return
	}
	limit, inArray := len(d.rows.Rejects)+decode.MaxRejects, false
	first, maxRows := d.rows.Block.Rows, d.rows.RowLimit(len(message.Text))
	for i < len(message.Text) {
		switch c := b[i]; {
		case isFiller(c):
			i++
		case c == '[' && !inArray || c == ']' && inArray:
			inArray, i = !inArray, i+1
		case c == decode.ByteOrderMark[0] && bytes.HasPrefix(b[i:], []byte(decode.ByteOrderMark)):
			i += len(decode.ByteOrderMark)
		case len(d.rows.Rejects) >= limit:
			d.rows.Reject(message.Slice(i, len(message.Text)), errTooManyRejects)
			return
		case d.rows.Block.Rows-first >= maxRows:
			d.rows.Reject(message.Slice(i, len(message.Text)), decode.ErrCrowded)
			return
		default:
			rejects := len(d.rows.Rejects)
			i = d.finishRow(b, i, d.ReadRow(b, i), inArray, message)
			if next := b[SkipSpace(b, i)]; len(d.rows.Rejects) > rejects && d.Err == nil && next != ',' && next != ']' {
				inArray = false // The array's end went with the broken row.
			}
		}
	}
	if inArray {
		d.rows.Reject(message.Slice(0, len(message.Text)), errOpenArray)
	}
}

// Bytes that some writers put between or after rows.
const recordSeparator = 0x1e

// isFiller reports whether c means nothing between rows.
func isFiller(c byte) bool {
	return isSpace(c) || c == ',' || c == 0 || c == recordSeparator || c == decode.EndOfFile
}

// settle accepts or rejects the row that was read from start to end, and returns where the next may start.
func (d *Decoder) finishRow(b []byte, start, end int, inArray bool, message decode.Origin) int {
	if end != failed && endsRow(b, end, inArray) {
		d.rows.Accept(decode.Origin{Text: message.Text[start:end], Message: message.Message})
		return end
	}
	d.rows.RollBack()
	d.Depth = 0
	end = d.Skip(b, start)
	if end != failed && endsRow(b, end, inArray) && d.Err != nil {
		d.rows.Reject(message.Slice(start, end), d.Err)
		return end
	} else if end != failed {
		d.expected("the end of the row", SkipSpace(b, end))
	}
	end, d.Err = brokenRowEnd(b[:len(message.Text)], start, inArray), nil
	d.rows.Reject(message.Slice(start, end), d.syntax.explain(b, start, end))
	return end
}
