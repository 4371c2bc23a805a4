package csvrows

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/alias"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/swar"
)

const (
	// maxTitleRows is how far down a header is looked for. Each row costs a scan for each delimiter.
	maxTitleRows = 32
	// enoughData is how many rows like data end that search. A title may have one or two by chance.
	enoughData = 3
	// longestHeading keeps a long value from being folded whole.
	longestHeading = 1 << 10
)

// head is what the top of a message says about its rows.
type head struct {
	delimiter byte
	declared  bool // By a line such as sep=;
	top       int  // The first row after that line and the skipped ones.
	header    int  // Where the header starts and
	rows      int  // ends. Both are top if there is none.
	certain   bool // What follows the header had no say in this.
}

func (h head) hasHeader() bool { return h.rows > h.header }

// headFinder tells titles and headers from rows.
type headFinder struct {
	scanner
	Options
	choices  string           // The delimiters.
	headings []string         // By field.
	byFold   map[string][]int // The fields, by their folded headings.
	typed    bool             // Some field is not a String, so a row of words is hardly data.
	folded   []byte
	named    []bool // By field.
}

func newHeadFinder(fields []decode.Field, o Options) headFinder {
	f := headFinder{Options: o, choices: o.candidates(), byFold: map[string][]int{}, named: make([]bool, len(fields))}
	f.backslash, f.lenient = o.Escape == "backslash", o.Tabs
	for i, field := range fields {
		f.headings = append(f.headings, field.PathOrName())
		key := string(f.fold([]byte(f.headings[i])))
		f.byFold[key] = append(f.byFold[key], i)
		f.typed = f.typed || field.Type.Kind != column.String
	}
	return f
}

// fold drops what people vary in a heading: "User ID" is user_id. The result lasts until the next call.
func (f *headFinder) fold(heading []byte) []byte {
	f.folded = f.folded[:0]
	for _, r := range alias.String(heading[:min(len(heading), longestHeading)]) {
		if r != '_' && r != '-' && r != '"' && r != '\u200b' && !unicode.IsSpace(r) {
			f.folded = utf8.AppendRune(f.folded, unicode.ToLower(r))
		}
	}
	return f.folded
}

// findHead also sets the scanner's delimiter.
func (f *headFinder) findHead() head {
	h, choices := f.opening(), f.choices
	if h.declared {
		choices = delimiters[strings.IndexByte(delimiters, h.delimiter):][:1]
	}
	if f.Header == nil || *f.Header {
		f.findHeader(&h, choices)
	}
	if !h.hasHeader() {
		h.delimiter = f.fittingDelimiter(h.top, choices)
	}
	f.delimiter = h.delimiter
	return h
}

// opening passes Excel's sep= line and the lines to skip.
func (f *headFinder) opening() (h head) {
	i := len(f.b) - len(bytes.TrimPrefix(f.b, []byte(decode.ByteOrderMark)))
	skip := f.Skip
	if line := bytes.TrimPrefix(f.b[i:], []byte(`"`)); bytes.EqualFold(line[:4], []byte("sep=")) && strings.IndexByte(delimiters, line[4]) >= 0 &&
		len(bytes.Trim(f.b[i:f.lineEnd(i)], `"`+string(line[4:5]))) == len("sep=") {
		h.delimiter, h.declared, skip = line[4], true, skip+1
	}
	for ; skip > 0 && i < f.size; skip-- {
		i = f.lineEnd(i)
		if f.b[i] == '\r' && f.b[i+1] == '\n' {
			i++
		}
		i = min(i+1, f.size)
	}
	h.top = f.pastBreaks(i)
	h.header, h.rows = h.top, h.top
	return h
}

// survey counts a row's cells: those with text, those like numbers or dates, and the fields that they name.
func (f *headFinder) countCells() (filled, numbers, named int) {
	clear(f.named)
	for _, c := range f.cells {
		text := f.text(c)
		if len(text) == 0 || f.err != nil {
			continue
		}
		filled++
		fields := f.byFold[string(f.fold(text))]
		if len(fields) == 0 && swar.IsDigit(text[0]) && swar.IsDigit(text[len(text)-1]) {
			numbers++
		}
		for _, field := range fields {
			if !f.named[field] {
				f.named[field], named = true, named+1
			}
		}
	}
	return filled, numbers, named
}

// findHeader takes the first row that names several fields. One name may be chance, as in a
// title or a value, so such a row is taken only for want of a better.
func (f *headFinder) findHeader(h *head, choices string) {
	wanted, widest, data := f.Header != nil || len(f.Columns) == 0, 0, 0
	for i, n := h.top, 0; i < f.size && n < maxTitleRows && data < enoughData; n++ {
		next := i
		for k := range len(choices) {
			f.delimiter = choices[k]
			end := f.row(i)
			filled, numbers, named := f.countCells()
			switch next = max(next, f.pastBreaks(end)); {
			case named > 2 || named == 2 && (wanted || numbers == 0 || len(f.headings) == 2):
				h.delimiter, h.header, h.rows, h.certain = f.delimiter, i, end, true
				return
			case named == 1 && filled > widest && (wanted || numbers == 0 && f.couldBeHeader(next)):
				h.delimiter, h.header, h.rows, widest = f.delimiter, i, end, filled
			case !wanted && numbers > 0 && filled == len(f.Columns) && filled > 1:
				data++
			}
		}
		i = next
	}
}

func (f *headFinder) couldBeHeader(next int) bool {
	return len(f.headings) == 1 || next < f.size && (f.typed || len(f.cells) != len(f.Columns))
}

// fittingDelimiter returns the first that gives the first row its number of cells.
func (f *headFinder) fittingDelimiter(i int, choices string) byte {
	for k := range len(choices) {
		f.delimiter = choices[k]
		f.row(i)
		if f.fits(len(f.Columns), len(f.Columns)) {
			return choices[k]
		}
	}
	return choices[0]
}

// preamble returns the shortest text with the same head. With withBOM, it says that it is UTF-8.
func (f *headFinder) preamble(dst []byte, h head, withBOM bool) []byte {
	if withBOM {
		dst = append(dst, decode.ByteOrderMark...)
	}
	if h.declared || !h.hasHeader() && h.delimiter != f.choices[0] {
		dst = append(append(dst, "sep="...), h.delimiter, '\n')
	}
	for range f.Skip {
		dst = append(dst, '\n')
	}
	if h.hasHeader() {
		dst = append(append(dst, f.b[h.header:h.rows]...), '\n')
	}
	return dst
}

// binding sends a column to a field.
type binding struct {
	column int
	*cellReader
}

// rowLayout says how the cells of a row fill the fields.
type rowLayout struct {
	bindings           []binding
	minWidth, maxWidth int // Cells in a row.
}

var errHeaderEncoding = errors.New("the header " + errEncoding.Error())

// readHeader binds each field to the heading that is exactly its own, or else to the one like it.
func (d *decoder) readHeader(h head, l *rowLayout) error {
	d.row(h.header)
	l.bindings, l.minWidth, l.maxWidth = l.bindings[:0], d.width(), len(d.cells)
	for _, r := range d.readers {
		at, ambiguous := d.headingOf(r.Field)
		switch {
		case ambiguous:
			return fmt.Errorf("the header names the field %q twice; rename one of the columns", r.Name)
		case at >= 0:
			l.bindings = append(l.bindings, binding{at, r})
		case !utf8.Valid(d.b[h.header:h.rows]):
			return errHeaderEncoding
		}
	}
	return nil
}

func (f *headFinder) headingOf(field int) (at int, ambiguous bool) {
	at, exact := -1, false
	for i, c := range f.cells {
		same := string(f.text(c)) == f.headings[field]
		switch {
		case same && !exact:
			at, exact, ambiguous = i, true, false
		case same, !exact && slices.Contains(f.byFold[string(f.fold(f.text(c)))], field):
			at, ambiguous = i, at >= 0
		}
	}
	return at, ambiguous
}

// absentFrom returns the headings that a header lacks. Without a header, there are none.
func (f *headFinder) absentFrom(h head) (absent []string) {
	if !h.hasHeader() {
		return nil
	}
	f.row(h.header)
	for field, heading := range f.headings {
		if at, _ := f.headingOf(field); at < 0 {
			absent = append(absent, heading)
		}
	}
	return absent
}
