package column

import (
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// typeScanner splits a type's name into tokens. The first error sticks and ends the
// input, so that the parser needs no check after each step.
type typeScanner struct {
	rest string
	err  error
}

func (s *typeScanner) fail(format string, args ...any) {
	s.failWith(fault.New(fault.BadArguments, format, args...))
}

func (s *typeScanner) failWith(err error) {
	if s.err == nil {
		s.err, s.rest = err, ""
	}
}

func (s *typeScanner) expected(what string) {
	if s.peek() == 0 {
		s.fail("the type ends where %s is expected", what)
	}
	s.fail("expected %s in the type, at %.20q", what, s.rest)
}

// peek skips white space and returns the next byte, or 0 at the end of the input.
func (s *typeScanner) peek() byte {
	s.rest = strings.TrimLeft(s.rest, " \t\r\n")
	if s.rest == "" {
		return 0
	}
	return s.rest[0]
}

func (s *typeScanner) accept(c byte) bool {
	if s.peek() != c {
		return false
	}
	s.rest = s.rest[1:]
	return true
}

func (s *typeScanner) expect(c byte) {
	if !s.accept(c) {
		s.expected(strconv.Quote(string(c)))
	}
}

// list reads the comma-separated items of a parenthesis that is already open.
func (s *typeScanner) list(item func()) {
	for item(); s.accept(','); {
		item()
	}
}

// word reads an unquoted token. The argument describes the expected token for the
// error message.
func (s *typeScanner) word(what string) string {
	s.peek()
	end := strings.IndexAny(s.rest, " \t\r\n(),='\"`")
	if end < 0 {
		end = len(s.rest)
	}
	if end == 0 {
		s.expected(what)
		return ""
	}
	word := s.rest[:end]
	s.rest = s.rest[end:]
	return word
}

func (s *typeScanner) name() string {
	if c := s.peek(); c == '`' || c == '"' {
		return s.quoted(c)
	}
	return s.word("a name")
}

func (s *typeScanner) integer(what string, low, high int) int {
	word := s.word(what)
	n, err := strconv.Atoi(word)
	if err != nil || n < low || n > high {
		s.fail("%s must be from %d to %d, not %.20q", what, low, high, word)
	}
	return n
}

// quoted reads text between two quotation marks, and resolves backslash escapes and
// doubled marks.
func (s *typeScanner) quoted(mark byte) string {
	s.expect(mark)
	var text strings.Builder
	for i := 0; i < len(s.rest); i++ {
		c, more := s.rest[i], i+1 < len(s.rest)
		switch {
		case c == mark && more && s.rest[i+1] == mark:
			i++
		case c == mark:
			s.rest = s.rest[i+1:]
			return text.String()
		case c == '\\' && more:
			i++
			c = s.rest[i]
			if at := strings.IndexByte("ntr0bf", c); at >= 0 {
				c = "\n\t\r\x00\b\f"[at]
			}
		}
		text.WriteByte(c)
	}
	s.fail("a quote in the type is never closed")
	return ""
}
