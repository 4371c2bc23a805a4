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

	buffer   []byte    // Holds the padded copy.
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
	d := &jsonDecoder{rows: rows, root: newObject()}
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

func (d *jsonDecoder) pad(message []byte) []byte {
	b, size := d.buffer, len(message)+padding
	if size > cap(b) {
		b = make([]byte, size, size+size/4)
		if size <= keptBuffer {
			d.buffer = b
		}
	}
	b = b[:size]
	copy(b, message)
	*(*[padding]byte)(b[len(message):]) = [padding]byte{}
	return b
}

// row reads the row at i, and leaves it to the caller to accept it or roll it back.
func (d *jsonDecoder) row(b []byte, i int) int {
	d.rows.begin()
	d.depth, d.matched, d.err, d.variants = 0, false, nil, d.variants[:0]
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
	errOpenArray = errors.New("the message is cut off before the ] that ends its array; rows after the last whole one may be lost")
	errCrowded   = errors.New("the message has more rows than fit in memory; send fewer in each, or raise flush.bytes")
	errHopeless  = fmt.Errorf("the message has over %d bad rows; check that it is JSON", MaxRejects)
)

// endsReading reports whether a reason is a limit on a whole message, and no fault of one row.
func endsReading(reason error) bool {
	return errors.Is(reason, errCrowded) || errors.Is(reason, errHopeless) || errors.Is(reason, errHopelessCSV)
}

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
			d.reject(message, i, len(message.Text), errHopeless)
			return
		case d.rows.Block.Rows-first >= most:
			d.reject(message, i, len(message.Text), errCrowded)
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
		d.reject(message, 0, len(message.Text), errOpenArray)
	}
}

// Bytes that some writers put between or after rows.
const (
	recordSeparator = 0x1e
	endOfFile       = 0x1a
)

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
		d.reject(message, start, end, d.err)
		return end
	} else if end != failed {
		d.expected("the end of the row", skipSpace(b, end))
	}
	end, d.err = brokenRowEnd(b[:len(message.Text)], start, inArray), nil
	d.reject(message, start, end, d.syntax.explain(b, start, end))
	return end
}

func (d *jsonDecoder) reject(message Origin, start, end int, reason error) {
	message.Text = message.Text[start:end]
	d.rows.Rejects = append(d.rows.Rejects, Reject{Origin: message, Reason: reason.Error(), Final: errors.Is(reason, errOpenArray), Unread: endsReading(reason)})
}
