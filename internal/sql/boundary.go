package sql

import "strings"

// boundary finds where a statement ends in a text that arrives piece by piece: after a
// semicolon, or where the data of an INSERT starts. It looks at each byte once, however the
// text is cut, which is why it follows quotes and comments itself instead of calling lex.
type boundary struct {
	// at is the offset of the next byte to look at.
	at int
	// quote is the character that opened the current quote, or 0 outside quotes.
	quote byte
	// escaped is set after a backslash inside a quote.
	escaped bool
	// comments counts the block comments that are open, since they nest.
	comments int
	// line is set inside a comment that ends with its line.
	line bool
	// previous is the last byte if it may begin a two-byte marker such as "/*", and otherwise 0.
	previous byte

	// word is the length so far of the word that is being read.
	word   int
	parens int
	state  insertState
	// data reports that the end which find returned is the start of an INSERT's data.
	data bool
	// values makes the rows after VALUES count as data, not as part of the statement.
	values bool
}

// insertState records how far a statement has come through the words INSERT INTO table FORMAT name.
type insertState uint8

const (
	atStart insertState = iota
	beforeTable
	afterTable
	afterFormat
	noData
)

// find scans the bytes that text has gained since the last call. It returns the offset just after the
// statement, once that is known.
func (b *boundary) find(text string) (end int, found bool) {
	for ; b.at < len(text); b.at++ {
		c := text[b.at]
		if b.inQuoteOrComment(c) {
			continue
		}
		if isWordByte(c) {
			b.word++
			continue
		}
		if b.word > 0 {
			b.trackWord(text[b.at-b.word : b.at])
			b.word = 0
			if b.data {
				return b.at, true
			}
		}
		if c == ';' {
			return b.at + 1, true
		}
		b.trackSymbol(c)
	}
	return 0, false
}

// inQuoteOrComment consumes c, and reports whether it belongs to a comment or to an open quote.
func (b *boundary) inQuoteOrComment(c byte) bool {
	pair := [2]byte{b.previous, c}
	b.previous = 0
	switch mark := string(pair[:]); {
	case b.escaped:
		b.escaped = false
	case b.quote == c && c != 0:
		b.quote = 0
	case b.quote != 0:
		b.escaped = c == '\\'
	case b.line:
		b.line = c != '\n'
	case mark == "/*":
		b.comments++
	case b.comments > 0 && mark == "*/":
		b.comments--
	case b.comments > 0:
		b.previous = c
	case mark == "--" || mark == "//" || mark == "# " || mark == "#!":
		b.line = true
	default:
		b.previous = c
		return false
	}
	return true
}

// trackSymbol consumes a byte that is not part of a word. A quoted name or a dot may belong to the table's
// name.
func (b *boundary) trackSymbol(c byte) {
	switch c {
	case '\'', '"', '`':
		b.quote = c
		if b.state == beforeTable {
			b.state = afterTable
		}
	case '(':
		b.parens++
	case ')':
		b.parens--
	case '.':
		if b.state == afterTable && b.parens == 0 {
			b.state = beforeTable
		}
	}
}

// trackWord advances b.state by one word. Words inside parentheses are ignored.
func (b *boundary) trackWord(word string) {
	if b.state == noData || b.parens > 0 {
		return
	}
	word = strings.ToUpper(word)
	switch {
	case b.state == atStart && word == "INSERT":
		b.state = beforeTable
	case b.state == beforeTable && (word == "INTO" || word == "TABLE"):
	case b.state == beforeTable:
		b.state = afterTable
	case b.state != atStart && word == "VALUES" && b.values:
		b.data = true
	case b.state == atStart || word == "VALUES" || word == "SELECT" || word == "WITH":
		b.state = noData
	case b.state == afterFormat:
		b.data = true
	case word == "FORMAT":
		b.state = afterFormat
	}
}
