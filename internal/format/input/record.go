package input

import (
	"bytes"

	"github.com/mergesink/mergesink/internal/value/text"
)

// record is one row of CSV or TSV.
type record struct {
	cells []cell
	// decoded holds the text of the cells that had quotes or escapes.
	decoded []byte
	// problem says what is wrong with the row's quotes. It is empty if nothing is.
	problem string
	// escapes is true in TSV, whose cells may contain backslash escapes.
	escapes bool
}

// cell is one value of a record.
type cell struct {
	text []byte
	// null is true if the cell is \N.
	null bool
	// empty is true for a CSV cell with no text and no quotes, which stands for the column's default.
	empty bool
}

// cutter parses the line at the start of data into r. It returns the line's length, or 0 if it needs more data.
type cutter func(r *record, data []byte, atEnd bool) int

const nullMark = `\N`

// isBlank reports whether the line holds nothing but spaces.
func (r *record) isBlank() bool {
	return len(r.cells) == 1 && len(bytes.Trim(r.cells[0].text, " ")) == 0
}

// separatorHint returns advice for a line that was read as a single cell, naming the separator that the line seems
// to use. It returns "" if it has no advice.
func (r *record) separatorHint() string {
	if len(r.cells) != 1 {
		return ""
	}
	const viaPipeline = "send it to a pipeline with format: csv, which reads such files"
	var highest int
	var hint string
	for _, other := range [][2]string{
		{"\t", "tabs; use a TabSeparated format"},
		{",", "commas; use a CSV format"},
		{";", "semicolons; save it with commas, or " + viaPipeline},
		{"|", "vertical bars; save it with commas, or " + viaPipeline},
	} {
		if n := bytes.Count(r.cells[0].text, []byte(other[0])); n > highest {
			highest, hint = n, "check the format: the line seems to be separated by "+other[1]
		}
	}
	return hint
}

// lineEnd returns the position after the line break at i: LF, CRLF or CR. It returns 0 if it needs more data.
func lineEnd(data []byte, i int, atEnd bool) int {
	switch {
	case i == len(data) || data[i] == '\r' && i+1 == len(data):
		if atEnd {
			return len(data)
		}
		return 0
	case data[i] == '\r' && data[i+1] == '\n':
		return i + 2
	default:
		return i + 1
	}
}

// cutTSV is the cutter for TabSeparated. It leaves the escapes in the cells; see unescaped.
func cutTSV(r *record, data []byte, atEnd bool) int {
	r.escapes = true
	for i := 0; ; i++ {
		start, escaped := i, false
		for ; i < len(data) && data[i] != '\t' && data[i] != '\n'; i++ {
			if data[i] == '\\' && i+1 < len(data) {
				escaped, i = true, i+1
			}
		}
		c, last := cell{text: data[start:i]}, i == len(data) || data[i] == '\n'
		if last && !bytes.HasSuffix(c.text, []byte("\\\r")) {
			c.text = bytes.TrimSuffix(c.text, []byte("\r"))
		}
		c.null = escaped && string(c.text) == nullMark
		r.cells = append(r.cells, c)
		if last {
			return lineEnd(data, i, atEnd)
		}
	}
}

// unescaped returns the plain text of a cell.
func (r *record) unescaped(c cell) []byte {
	if !r.escapes || bytes.IndexByte(c.text, '\\') < 0 {
		return c.text
	}
	start := len(r.decoded)
	r.decoded = text.AppendUnescaped(r.decoded, c.text)
	return r.decoded[start:]
}

// cutCSV is the cutter for CSV. It drops the spaces and tabs around each cell.
func cutCSV(r *record, data []byte, atEnd bool) int {
	for i := 0; ; i++ {
		var c cell
		i = skipBlanks(data, i)
		if i < len(data) && data[i] == '"' {
			c.text, i = r.quoted(data, i+1)
			i = skipBlanks(data, i)
			if i < len(data) && !endsCell(data[i]) {
				r.problem = `text follows a closing quote; separate values with commas, and write a quote inside quotes as ""`
				return i
			}
		} else {
			start := i
			for i < len(data) && !endsCell(data[i]) {
				i++
			}
			c.text = bytes.TrimRight(data[start:i], " \t")
			c.null, c.empty = string(c.text) == nullMark, len(c.text) == 0
		}
		r.cells = append(r.cells, c)
		if i == len(data) || data[i] != ',' {
			return lineEnd(data, i, atEnd)
		}
	}
}

func endsCell(c byte) bool { return c == ',' || c == '\n' || c == '\r' }

func skipBlanks(data []byte, i int) int {
	for i < len(data) && (data[i] == ' ' || data[i] == '\t') {
		i++
	}
	return i
}

// quoted decodes a quoted CSV cell whose text starts at i. It returns the text, and the position after the closing
// quote.
func (r *record) quoted(data []byte, i int) ([]byte, int) {
	for start := len(r.decoded); ; i++ {
		size := bytes.IndexByte(data[i:], '"')
		if size < 0 {
			r.problem = `a quote is never closed; write a quote inside quotes as ""`
			return nil, len(data)
		}
		r.decoded = append(r.decoded, data[i:i+size]...)
		i += size + 1
		if i == len(data) || data[i] != '"' {
			return r.decoded[start:], i
		}
		r.decoded = append(r.decoded, '"')
	}
}
