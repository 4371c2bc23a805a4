package decode

import (
	"bytes"
	"errors"
	"fmt"
	"strings"
)

const (
	// MaxRejects bounds the dead letters of one message, and with them its memory. What is left
	// of a message with that many bad rows is not read.
	MaxRejects = 100_000
	// keptBuffer is the largest copy of a message that is kept for the next one.
	keptBuffer = 2 << 20
)

// failed is the position returned by a function that reads JSON, after it has set the error.
const failed = -1

// jsonDecoder reads objects: alone, one after another, or in an array.
//
// Its functions take a padded copy of the message and a position in it, and return the
// position after what they read.
type jsonDecoder struct {
	rows    *Rows
	root    *object
	foreign error // For a row with none of the fields; nil if there are no fields.

	padder
	scratch  []byte    // The last string that was unescaped.
	variants []variant // Keys in another letter case, of the objects that are open.
	depth    int       // Of the objects and arrays that are open.
	matched  bool      // The row has named a field, though it may have filled none.

	err    error       // Why the row was refused, unless it was for
	syntax syntaxFault // its syntax.
}

// NewJSON returns a decoder of JSON.
func NewJSON(fields []Field) (Decoder, error) {
	rows, err := newRows(fields)
	if err != nil {
		return nil, err
	}
	d := newUnbound(rows)
	var paths []string
	for i, f := range fields {
		if f.Path == "" {
			f.Path = f.Name
		}
		paths = append(paths, f.Path)
		d.root.bind(f.Path, newReader(rows.Block.Columns[i], f, i))
	}
	if len(paths) > 0 {
		d.foreign = fmt.Errorf("the row has none of the pipeline's fields (%s); check their names and paths", excerpt([]byte(strings.Join(paths, ", "))))
	}
	return d, nil
}

// newUnbound returns a decoder that adds to rows, and has no paths yet.
func newUnbound(rows *Rows) *jsonDecoder { return &jsonDecoder{rows: rows, root: newObject()} }

func (d *jsonDecoder) Rows() *Rows { return d.rows }

func (d *jsonDecoder) Decode(message []byte, id int) error {
	if len(message) > 1 && (message[0] != '{' || message[1] == 0) {
		message = asUTF8(withoutFrame(message))
	}
	b, i := d.pad(message), 0
	if b[0] == '{' { // Most messages are one object and no more.
		end := d.row(b, 0)
		if end == len(message) {
			d.rows.accept(Origin{message, id})
			return nil
		}
		i = d.settle(b, 0, end, false, Origin{message, id})
	}
	d.rest(b, i, Origin{message, id})
	return nil
}

// padder makes padded copies of messages.
type padder struct{ buffer []byte }

// pad returns a padded copy, which is valid until the next call.
func (p *padder) pad(message []byte) []byte {
	b, size := p.buffer, len(message)+padding
	if size > cap(b) {
		b = make([]byte, size, size+size/4)
		if size <= keptBuffer {
			p.buffer = b
		}
	}
	b = b[:size]
	copy(b, message)
	*(*[padding]byte)(b[len(message):]) = [padding]byte{}
	return b
}

// begin starts a row.
func (d *jsonDecoder) begin() {
	d.rows.begin()
	d.depth, d.matched, d.err, d.variants = 0, false, nil, d.variants[:0]
}

// row reads the row at i, and leaves it to the caller to accept it or roll it back.
func (d *jsonDecoder) row(b []byte, i int) int {
	d.begin()
	if b[i] != '{' {
		d.err = errNotObject
		return failed
	}
	end := d.object(d.root, b, i)
	if end != failed && d.rows.filled == 0 && !d.matched && d.foreign != nil {
		d.err = d.foreign
		return failed
	}
	return end
}

var (
	errNotObject = errors.New("the row is not a JSON object; send each row as {\"field\": value, ...}")
	errOpenArray = FinalError("the message is cut off before the ] that ends its array; rows after the last whole one may be lost")
	errHopeless  = LimitError(fmt.Sprintf("the message has over %d bad rows; check that it is JSON", MaxRejects))
)

// rest reads the rows of a message from i on.
func (d *jsonDecoder) rest(b []byte, i int, message Origin) {
	if string(bytes.TrimSpace(message.Text)) == "null" {
		return
	}
	limit, inArray := len(d.rows.Rejects)+MaxRejects, false
	first, most := d.rows.Block.Rows, d.rows.most(len(message.Text))
	for i < len(message.Text) {
		switch c := b[i]; {
		case isFiller(c):
			i++
		case c == '[' && !inArray || c == ']' && inArray:
			inArray, i = !inArray, i+1
		case c == byteOrderMark[0] && bytes.HasPrefix(b[i:], []byte(byteOrderMark)):
			i += len(byteOrderMark)
		case len(d.rows.Rejects) >= limit:
			d.rows.reject(message.slice(i, len(message.Text)), errHopeless)
			return
		case d.rows.Block.Rows-first >= most:
			d.rows.reject(message.slice(i, len(message.Text)), errCrowded)
			return
		default:
			rejects := len(d.rows.Rejects)
			i = d.settle(b, i, d.row(b, i), inArray, message)
			if next := b[skipSpace(b, i)]; len(d.rows.Rejects) > rejects && d.err == nil && next != ',' && next != ']' {
				inArray = false // The array's end went with the broken row.
			}
		}
	}
	if inArray {
		d.rows.reject(message.slice(0, len(message.Text)), errOpenArray)
	}
}

// Bytes that some writers put between or after rows.
const recordSeparator = 0x1e

// endOfFile is the Ctrl-Z with which some Windows programs end a text file.
const endOfFile = 0x1a

// isFiller reports whether c means nothing between rows.
func isFiller(c byte) bool {
	return isSpace(c) || c == ',' || c == 0 || c == recordSeparator || c == endOfFile
}

// settle accepts or rejects the row that was read from start to end, and returns where the next may start.
func (d *jsonDecoder) settle(b []byte, start, end int, inArray bool, message Origin) int {
	if end != failed && endsRow(b, end, inArray) {
		d.rows.accept(Origin{message.Text[start:end], message.Message})
		return end
	}
	d.rows.rollBack()
	d.depth = 0
	end = d.skip(b, start)
	if end != failed && endsRow(b, end, inArray) && d.err != nil {
		d.rows.reject(message.slice(start, end), d.err)
		return end
	} else if end != failed {
		d.expected("the end of the row", skipSpace(b, end))
	}
	end, d.err = brokenRowEnd(b[:len(message.Text)], start, inArray), nil
	d.rows.reject(message.slice(start, end), d.syntax.explain(b, start, end))
	return end
}
