package sql

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// Error says what is wrong with a piece of SQL, and where. It comes wrapped in a [fault.Error], whose code
// tells bad syntax from an unsupported feature, a bad type or an exceeded limit.
type Error struct {
	Position
	// Near is the start of the text at Position. It is "" at the end of the input.
	Near    string
	Problem string
}

func (e *Error) Error() string {
	if e.Near == "" {
		return fmt.Sprintf("%s (at the end, line %d, column %d)", e.Problem, e.Line, e.Column)
	}
	return fmt.Sprintf("%s (at line %d, column %d, near %q)", e.Problem, e.Line, e.Column, e.Near)
}

// Position is a place in a text. Offset counts bytes from 0. Line and Column count from 1, and Column
// counts characters.
type Position struct{ Offset, Line, Column int }

// origin returns the position of a text's first byte.
func origin() Position { return Position{Line: 1, Column: 1} }

// after returns the position that follows a text which starts at p.
func (p Position) after(text string) Position {
	p.Offset += len(text)
	if last := strings.LastIndexByte(text, '\n'); last >= 0 {
		p.Line, p.Column, text = p.Line+strings.Count(text, "\n"), 1, text[last+1:]
	}
	p.Column += utf8.RuneCountInString(text)
	return p
}

// failure is a parse error that has only a byte offset. Counting its line is put off, because the parser
// may still drop the failure and try another rule.
type failure struct {
	code    fault.Code
	offset  int
	problem string
}

// locate turns f into an [Error]. The first byte of source is at the position start.
func (f *failure) locate(source string, start Position) error {
	line, _, _ := strings.Cut(source[f.offset:], "\n")
	near := fmt.Sprintf("%.30s", strings.TrimSpace(line))
	return fault.New(f.code, "%w", &Error{Position: start.after(source[:f.offset]), Near: near, Problem: f.problem})
}
