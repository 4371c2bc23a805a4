package csvrows

import (
	"bytes"
	"errors"
	"fmt"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/swar"
)

// failed is the position that a reading function returns when it could not read a value.
const failed = swar.Failed

const (
	// maxCells limits the cells of a row. It is the width of the widest spreadsheets.
	maxCells = 1 << 14
	// maxMultilineCells limits the cells of a row that hold line breaks. It bounds how often a line is scanned
	// again after stray quotes above it.
	maxMultilineCells = 64
)

var (
	errOpenQuote     = errors.New(`a cell starts with a quote that does not end it; put the whole cell in quotes, and write each quote inside as ""`)
	errTooWide       = fmt.Errorf("the row has over %d cells; check csv.delimiter, and that rows end in line breaks", maxCells)
	errManyMultiline = fmt.Errorf("the row has over %d cells with line breaks; look for a stray quote", maxMultilineCells)
)

// cell is the position of a value in the text, without its quotes or the spaces around it.
type cell struct {
	start, end int
	quoted     bool
	// escaped is set if the value holds doubled quotes or backslash escapes.
	escaped bool
}

// scanner finds the cells of rows in padded text.
type scanner struct {
	b []byte
	// size is the length of b without its padding.
	size      int
	delimiter byte
	// backslash is set if cells use backslash escapes instead of quotes.
	backslash bool
	// lenient makes a quote that does not enclose a cell ordinary text, as most writers of TSV intend.
	lenient bool

	// cells holds the cells of the last row that was scanned.
	cells []cell
	// high is zero only if the last row is known to be all ASCII.
	high uint64
	// err says why the last row could not be split into cells.
	err error
}

func isBreak(c byte) bool { return c == '\n' || c == '\r' }

// row scans the cells of the row at i, and returns the row's end, before its line break. A row that cannot be
// split sets s.err, and ends with its first line.
func (s *scanner) row(i int) (end int) {
	s.err = nil
	if !s.backslash {
		end = s.plainRow(i)
		if end != failed {
			return end
		}
	}
	b, first, multiline := s.b, i, 0
	for s.cells, s.high = s.cells[:0], swar.Highs; ; i++ {
		var c cell
		c, i = s.anyCell(i)
		if c.quoted && bytes.ContainsAny(b[c.start:c.end], "\r\n") {
			multiline++
			if multiline > maxMultilineCells {
				s.err = errManyMultiline
			}
		}
		s.cells = append(s.cells, c)
		if len(s.cells) > maxCells {
			s.err = errTooWide
		}
		if s.err != nil {
			return s.lineEnd(first)
		} else if b[i] != s.delimiter {
			return i
		}
	}
}

// plainRow is the fast path for a row without quotes, control characters or spaces around its cells. It finds
// the delimiters eight bytes at a time. For any other row it returns failed.
func (s *scanner) plainRow(i int) (end int) {
	const lows = 0x7f * swar.Ones
	b, cells, spread, start, high := s.b, s.cells[:0], uint64(s.delimiter)*swar.Ones, i, uint64(0)
	for ; len(cells) < maxCells-8; i += 8 {
		w := swar.Load(b, i)
		// A byte of x is zero at a delimiter, and a byte of y is below 0x21 at a quote or a control character.
		// The next two tests carry nothing between bytes, so every mark is exact.
		x, y := w^spread, w^0x02*swar.Ones
		marks := ^(x&lows + lows | x) & swar.Highs
		stops := ^(y&lows + (0x80-0x21)*swar.Ones | y) & swar.Highs &^ marks
		stop := stops & -stops
		high |= w
		for marks = marks&(stop-1) | stop; marks != 0; marks &= marks - 1 {
			end = i + swar.FirstMark(marks)
			if end > start && (b[start] == ' ' || b[end-1] == ' ') {
				return failed
			}
			cells, start = append(cells, cell{start: start, end: end}), end+1
		}
		if stop != 0 && (end == s.size || isBreak(b[end])) {
			s.cells, s.high = cells, high&swar.Highs
			return end
		} else if stop != 0 {
			break
		}
	}
	return failed
}

// plainEnd returns the position of the next delimiter or line break, or the end of the text.
func (s *scanner) plainEnd(i int) int {
	b, spread := s.b, uint64(s.delimiter)*swar.Ones
	for {
		w := swar.Load(b, i)
		marks := (((w ^ spread) - swar.Ones) | (w - ('\r'+1)*swar.Ones)) &^ w & swar.Highs
		if marks == 0 {
			i += 8
			continue
		}
		i += swar.FirstMark(marks)
		if b[i] == s.delimiter || isBreak(b[i]) || i >= s.size {
			return i
		}
		i++
	}
}

// anyCell scans the cell at i, which may be quoted, escaped or surrounded by spaces. It returns the position
// after the cell.
func (s *scanner) anyCell(i int) (c cell, next int) {
	if s.backslash {
		return s.escapedCell(i)
	}
	i = s.pastSpaces(i)
	if s.b[i] == '"' {
		c, next = s.quotedCell(i)
		if next != failed {
			return c, next
		} else if !s.lenient {
			s.err = errOpenQuote
		}
	}
	next = s.plainEnd(i)
	return cell{start: i, end: i + len(bytes.TrimRight(s.b[i:next], " "))}, next
}

func (s *scanner) pastSpaces(i int) int {
	for s.b[i] == ' ' && s.delimiter != ' ' {
		i++
	}
	return i
}

// quotedCell scans the cell whose opening quote is at i. The returned position is failed if no quote ends the
// cell.
func (s *scanner) quotedCell(i int) (c cell, next int) {
	c = cell{start: i + 1, quoted: true}
	for i++; ; i, c.escaped = i+2, true {
		n := bytes.IndexByte(s.b[i:s.size], '"')
		if n < 0 {
			return c, failed
		}
		i += n
		if s.b[i+1] != '"' {
			break
		}
	}
	c.end, next = i, s.pastSpaces(i+1)
	if s.b[next] != s.delimiter && !isBreak(s.b[next]) && next < s.size {
		return c, failed
	}
	return c, next
}

// escapedCell scans a cell in which a backslash may escape a delimiter or a line break.
func (s *scanner) escapedCell(i int) (c cell, next int) {
	for c.start = i; ; i++ {
		i = s.plainEnd(i)
		slashes := i - c.start - len(bytes.TrimRight(s.b[c.start:i], `\`))
		if slashes%2 == 0 || i >= s.size {
			c.end, c.escaped = i, bytes.IndexByte(s.b[c.start:i], '\\') >= 0
			return c, i
		}
	}
}

func (s *scanner) lineEnd(i int) int {
	if n := bytes.IndexAny(s.b[i:s.size], "\r\n"); n >= 0 {
		return i + n
	}
	return s.size
}

// pastBreaks returns where the next row starts. It also skips the byte-order marks and end-of-file bytes that
// concatenated files leave between rows.
func (s *scanner) pastBreaks(i int) int {
	for {
		switch c := s.b[i]; {
		case isBreak(c) || c == decode.EndOfFile:
			i++
		case c == decode.ByteOrderMark[0] && bytes.HasPrefix(s.b[i:], []byte(decode.ByteOrderMark)):
			i += len(decode.ByteOrderMark)
		default:
			return i
		}
	}
}

func (s *scanner) text(c cell) []byte { return s.b[c.start:c.end] }

// width returns the number of cells up to the last one that is not empty.
func (s *scanner) width() int {
	n := len(s.cells)
	for n > 0 && s.cells[n-1].start == s.cells[n-1].end {
		n--
	}
	return n
}

// fits reports whether the scanned row has from minWidth to maxWidth cells. Further cells are allowed if they
// are empty.
func (s *scanner) fits(minWidth, maxWidth int) bool {
	return s.err == nil && len(s.cells) >= minWidth && s.width() <= maxWidth
}
