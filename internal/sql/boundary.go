package sql

import "strings"

// boundary finds where a statement ends in a text that arrives piece by piece: after a
// semicolon, or where the data of an INSERT starts. It looks at each byte once, however the
// text is cut, which is why it follows quotes and comments itself instead of calling lex.
type boundary struct {
	at       int
	quote    byte // The mark of the open quote.
	escaped  bool
	comments int  // Block comments that are open.
	line     bool // In a comment that ends with its line.
	previous byte // The byte before, if it may begin a mark of two.

	word   int // The length of the word that is being read.
	parens int
	state  insertState
	data   bool // The end that was found is the start of data.
	values bool // The rows of VALUES count as data.
}

// insertState follows the words of INSERT INTO ... FORMAT name.
type insertState uint8

const (
	atStart insertState = iota
	beforeTable
	afterTable
	afterFormat
	noData
)

// find continues in a text that has grown, and returns the offset after the statement.
func (b *boundary) find(text string) (end int, found bool) {
	for ; b.at < len(text); b.at++ {
		c := text[b.at]
		if b.hidden(c) {
			continue
		}
		if isWordByte(c) {
			b.word++
			continue
		}
		if b.word > 0 {
			b.follow(text[b.at-b.word : b.at])
			b.word = 0
			if b.data {
				return b.at, true
			}
		}
		if c == ';' {
			return b.at + 1, true
		}
		b.symbol(c)
	}
	return 0, false
}

// hidden reports whether c belongs to a comment, or to a quote that is open.
func (b *boundary) hidden(c byte) bool {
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

func (b *boundary) symbol(c byte) {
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

func (b *boundary) follow(word string) {
	if b.state == noData || b.parens > 0 {
		return
	}
	switch word = strings.ToUpper(word); {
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
