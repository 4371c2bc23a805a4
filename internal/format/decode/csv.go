package decode

import (
	"bytes"
	"fmt"
	"slices"
	"strings"

	charsets "golang.org/x/text/encoding"
	"golang.org/x/text/transform"
)

// csvDecoder reads CSV and TSV. Each message stands alone: it has a header of its own, or none.
type csvDecoder struct {
	headFinder
	rows    *Rows
	readers []*cellReader // Of the fields that are used.
	json    *jsonDecoder  // For arrays and maps in cells.
	copier  padder
	scratch []byte
	digits  []byte

	charset   *charsets.Decoder // Nil for UTF-8.
	converted []byte            // The text of the messages in rows that were not UTF-8.

	positional csvLayout
	direct     bool // A message may start with a row in that layout.
	sawValue   bool // A cell of the current row was something other than a String.
	noHeader   error

	// Most messages have the top of the one before.
	lastTop      []byte
	lastHead     head
	lastLayout   csvLayout
	lastPreamble []byte

	preambles []preamble // Of the messages in rows that have one, by rising id.
	texts     []byte     // Holds them.
}

type preamble struct {
	message int
	text    []byte
}

// NewCSV returns a decoder of CSV or TSV. The ids of its messages must rise between resets.
func NewCSV(fields []Field, o CSVOptions) (Decoder, error) {
	rows, err := newRows(fields)
	if err != nil {
		return nil, err
	} else if _, err := o.Check(fields); err != nil {
		return nil, err
	}
	d := &csvDecoder{headFinder: newHeadFinder(fields, o), rows: rows, json: newUnbound(rows)}
	rows.Preamble = d.preambleOf
	if charset, _ := findCharset(o.Encoding); charset != nil {
		d.charset = charset.NewDecoder()
	}
	d.positional.least, d.positional.most = len(o.Columns), len(o.Columns)
	for _, i := range rows.used {
		r := newCellReader(rows.Block.Columns[i], fields[i], i)
		d.readers = append(d.readers, r)
		if at := slices.Index(o.Columns, r.name); at >= 0 {
			d.positional.bindings = append(d.positional.bindings, binding{at, r})
		}
	}
	if len(o.Columns) == 0 || o.Header != nil && *o.Header {
		d.noHeader = fmt.Errorf("no line near the top names the pipeline's fields (%s); give each field its heading as its path, "+
			"or set csv.columns with header: false, and csv.skip for other headings", excerpt([]byte(strings.Join(d.headings, ", "))))
	}
	d.direct = d.noHeader == nil && o.Skip == 0
	return d, nil
}

func (d *csvDecoder) Rows() *Rows { return d.rows }

func (d *csvDecoder) Decode(message []byte, id int) error {
	if d.rows.Block.Rows == 0 && len(d.rows.Rejects) == 0 {
		d.forget()
	}
	text, converted := d.asUTF8(message)
	if len(text) > 0 && text[len(text)-1] == endOfFile {
		text = text[:len(text)-1]
	}
	d.b, d.size = d.copier.pad(text), len(text)
	if converted || !d.loneRow(Origin{text, id}) {
		d.table(Origin{text, id}, converted)
	}
	d.b = nil
	return nil
}

// forget lets go of what the rows before the last reset needed.
func (d *csvDecoder) forget() {
	clear(d.preambles)
	d.preambles, d.texts, d.converted = d.preambles[:0], d.texts[:0], d.converted[:0]
	if cap(d.converted)+cap(d.texts) > keptBuffer {
		d.converted, d.texts = nil, nil
	}
}

// asUTF8 also reports whether the text would be misread without a byte-order mark, which wins over csv.encoding.
func (d *csvDecoder) asUTF8(message []byte) (text []byte, converted bool) {
	if width, order := wideForm(message); width > 0 {
		return fromWide(message, width, order), d.charset != nil
	} else if d.charset == nil || readsAlike(message) {
		return message, false
	} else if bytes.HasPrefix(message, []byte(byteOrderMark)) {
		return message, true
	}
	start := len(d.converted)
	d.converted, _, _ = transform.Append(d.charset, d.converted, message) // It replaces what it cannot read.
	return markBroken(d.converted[start:]), true
}

// loneRow is the short way for a message that is one good row, alone or below the last message's header.
func (d *csvDecoder) loneRow(message Origin) bool {
	start, layout, headed := 0, &d.positional, d.hasLastTop()
	d.delimiter = d.tried[0]
	if headed {
		start, layout, d.delimiter = d.pastBreaks(len(d.lastTop)), &d.lastLayout, d.lastHead.delimiter
	} else if !d.direct || d.b[0] == byteOrderMark[0] {
		return false
	}
	end := d.row(start)
	if d.pastBreaks(end) < d.size || !d.fits(layout.least, layout.most) || d.width() == 0 {
		return false
	}
	// Strings alone may be a header.
	if d.fill(layout) != nil || !d.sawValue && (headed || d.Header == nil) {
		d.rows.rollBack()
		return false
	}
	if headed {
		d.preambles = append(d.preambles, preamble{message.Message, d.lastPreamble})
	}
	d.rows.accept(Origin{message.Text[start:end], message.Message})
	return true
}

func (d *csvDecoder) hasLastTop() bool {
	n := len(d.lastTop)
	return n > 0 && n < d.size && isBreak(d.b[n]) && bytes.Equal(d.b[:n], d.lastTop)
}

// table reads a message of any shape.
func (d *csvDecoder) table(message Origin, mark bool) {
	h, layout, err := d.readHead()
	if err != nil && len(bytes.Trim(d.b[h.top:d.size], " \t\r\n,;")) == 0 {
		return
	}
	start := len(d.texts)
	if err == nil {
		d.texts = d.preamble(d.texts, h, mark)
	} else if mark && !bytes.HasPrefix(message.Text, []byte(byteOrderMark)) {
		d.texts = append(d.texts, byteOrderMark...)
	}
	if len(d.texts) > start {
		d.preambles = append(d.preambles, preamble{message.Message, d.texts[start:]})
	}
	if err != nil {
		d.rows.reject(message.slice(0, d.size), err)
		return
	}
	d.checkTitle(message, h)
	d.readRows(message, h, layout)
}

func (d *csvDecoder) readHead() (head, *csvLayout, error) {
	if d.hasLastTop() {
		d.delimiter = d.lastHead.delimiter
		return d.lastHead, &d.lastLayout, nil
	}
	h := d.findHead()
	if !h.hasHeader() {
		return h, &d.positional, d.noHeader
	}
	d.lastTop = d.lastTop[:0]
	err := d.readHeader(h, &d.lastLayout)
	if err == nil && h.certain && h.rows <= keptBuffer {
		d.lastTop, d.lastHead = append(d.lastTop, d.b[:h.rows]...), h
		d.lastPreamble = d.preamble(nil, h, false)
	}
	return h, &d.lastLayout, err
}

func (d *csvDecoder) preambleOf(row Origin) []byte {
	if at, found := slices.BinarySearchFunc(d.preambles, row.Message, func(p preamble, id int) int { return p.message - id }); found {
		return d.preambles[at].text
	}
	return nil
}

var (
	// Below its preamble, a row from above the header would pass for data.
	errAboveHeader = FinalError("the row is above the header, and too full to be a title; move it below, or pass over it with csv.skip")
	errHopelessCSV = LimitError(fmt.Sprintf("the message has over %d bad rows; check the pipeline's csv options", MaxRejects))
)

// checkTitle rejects the rows above the header that may be data.
func (d *csvDecoder) checkTitle(message Origin, h head) {
	for i := h.top; i < h.header; {
		end := min(d.row(i), h.header)
		if filled, _, _ := d.survey(); len(d.cells) >= d.lastLayout.least && filled > (d.lastLayout.least+1)/2 {
			d.rows.reject(message.slice(i, end), errAboveHeader)
			d.lastTop = d.lastTop[:0] // The short way would pass over it.
		}
		i = d.pastBreaks(end)
	}
}

func (d *csvDecoder) readRows(message Origin, h head, layout *csvLayout) {
	limit, most := len(d.rows.Rejects)+MaxRejects, d.rows.Block.Rows+d.rows.most(d.size)
	header := d.b[h.header:h.rows]
	for i := d.pastBreaks(h.rows); i < d.size; {
		end := d.row(i)
		switch {
		case d.err == nil && (d.width() == 0 || len(d.cells) == 1 && len(bytes.TrimSpace(d.b[i:end])) == 0):
		case bytes.Equal(d.b[i:end], header): // Files were joined.
		case len(d.rows.Rejects) >= limit:
			d.rows.reject(message.slice(i, d.size), errHopelessCSV)
			return
		case d.rows.Block.Rows >= most:
			d.rows.reject(message.slice(i, d.size), errCrowded)
			return
		case !d.fits(layout.least, layout.most):
			d.rows.reject(message.slice(i, end), d.misshapen(layout))
		default:
			if err := d.fill(layout); err != nil {
				d.rows.rollBack()
				d.rows.reject(message.slice(i, end), err)
			} else {
				d.rows.accept(Origin{message.Text[i:end], message.Message})
			}
		}
		i = d.pastBreaks(end)
	}
}

// misshapen says why a row's cells are not those of the layout.
func (d *csvDecoder) misshapen(l *csvLayout) error {
	if d.err != nil {
		return d.err
	}
	expected, fix := fmt.Sprintf("the header has %d", l.least), "check csv.delimiter, and that the row is whole"
	if l == &d.positional {
		expected = fmt.Sprintf("%d are expected without a header (%s)", l.least, excerpt([]byte(strings.Join(d.Columns, ", "))))
		fix = "check csv.delimiter and csv.columns, or start the message with a header"
	}
	if len(d.cells) > l.most {
		fix = "put quotes around a cell that holds one, or " + fix
	}
	return fmt.Errorf("split at %q the row has %d cells, but %s; %s", string(d.delimiter), len(d.cells), expected, fix)
}
