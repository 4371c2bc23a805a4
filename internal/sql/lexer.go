package sql

import (
	"iter"
	"strings"
)

// tokenKind is the lexical class of a token. Keywords and unquoted names are both words.
type tokenKind uint8

const (
	endToken tokenKind = iota
	wordToken
	// nameToken is a name in double quotes or backquotes, which is never a keyword.
	nameToken
	stringToken
	numberToken
	symbolToken
	// unclosedToken is a quote or a comment that runs to the end of the text.
	unclosedToken
)

// token is a piece of the source, with its quotes and escapes as written.
type token struct {
	kind  tokenKind
	text  string
	start int
}

func (t token) end() int { return t.start + len(t.text) }

// is reports whether t is the given symbol, or the given keyword in any letter case.
func (t token) is(text string) bool {
	return len(t.text) == len(text) && (t.kind == wordToken || t.kind == symbolToken) && strings.EqualFold(t.text, text)
}

func (t token) isName() bool { return t.kind == wordToken || t.kind == nameToken }

// longSymbols lists the symbols of more than one byte. A symbol must come before any that is a prefix of
// it.
var longSymbols = []string{"<=>", "<=", ">=", "<>", "!=", "==", "||", "->", "::"}

// lex returns the first token at or after an offset. It keeps no state, so the parser looks
// ahead and goes back by offset alone.
func lex(source string, at int) token {
	at, closed := skipBlank(source, at)
	rest := source[at:]
	var kind tokenKind
	var size int
	switch {
	case rest == "":
		kind, size = endToken, 0
	case !closed:
		kind, size = unclosedToken, len(rest)
	case rest[0] == '\'' || rest[0] == '"' || rest[0] == '`':
		kind, size = lexQuoted(rest)
	case isDigit(rest[0]) || startsFraction(source, at):
		kind, size = numberToken, numberSize(rest, at > 0 && source[at-1] == '.')
	case isWordByte(rest[0]):
		kind, size = wordToken, span(rest, 0, isWordByte)
	default:
		kind, size = symbolToken, symbolSize(rest)
	}
	return token{kind, rest[:size], at}
}

func isDigit(c byte) bool { return c-'0' <= 9 }

func isWordByte(c byte) bool { return isDigit(c) || c|0x20-'a' < 26 || c == '_' || c == '$' }

// span returns the first offset, starting from at, whose byte does not satisfy in.
func span(s string, at int, in func(byte) bool) int {
	for at < len(s) && in(s[at]) {
		at++
	}
	return at
}

func symbolSize(s string) int {
	for _, symbol := range longSymbols {
		if s[0] == symbol[0] && strings.HasPrefix(s, symbol) {
			return len(symbol)
		}
	}
	return 1
}

// skipBlank skips spaces and comments. It stops at a comment that is not closed.
func skipBlank(source string, at int) (_ int, closed bool) {
	for at < len(source) {
		switch rest := source[at:]; {
		case rest[0] == ' ' || rest[0] >= '\t' && rest[0] <= '\r':
			at++
		case strings.HasPrefix(rest, "\u00a0"):
			at += len("\u00a0")
		case strings.HasPrefix(rest, "\ufeff"):
			at += len("\ufeff")
		case len(rest) < 2:
			return at, true
		case startsLineComment(rest):
			at = span(source, at, func(c byte) bool { return c != '\n' })
		case rest[:2] == "/*":
			size := commentSize(rest)
			if size == 0 {
				return at, false
			}
			at += size
		default:
			return at, true
		}
	}
	return at, true
}

// commentSize returns the length of a block comment, which may hold others, or 0 if it is not closed.
func commentSize(s string) int {
	depth := 0
	for i := 0; i+1 < len(s); i++ {
		switch s[i : i+2] {
		case "/*":
			depth, i = depth+1, i+1
		case "*/":
			depth, i = depth-1, i+1
			if depth == 0 {
				return i + 1
			}
		}
	}
	return 0
}

// lexQuoted measures the quoted token at the start of s. A backslash or a doubled quote escapes a quote.
func lexQuoted(s string) (tokenKind, int) {
	for i := 1; i < len(s); i++ {
		switch {
		case s[i] == '\\', s[i] == s[0] && i+1 < len(s) && s[i+1] == s[0]:
			i++
		case s[i] == s[0] && s[0] == '\'':
			return stringToken, i + 1
		case s[i] == s[0]:
			return nameToken, i + 1
		}
	}
	return unclosedToken, len(s)
}

// startsFraction reports whether a number such as `.5` starts at the offset. The dot of `t.1` starts none.
func startsFraction(source string, at int) bool {
	if source[at] != '.' || at+1 == len(source) || !isDigit(source[at+1]) {
		return false
	}
	return at == 0 || !isWordByte(source[at-1]) && strings.IndexByte(")]}`\"", source[at-1]) < 0
}

// numberSize returns the length of the text that could belong to a number; the parser checks that it is
// one. After a dot it takes no fraction, so that `t.1.2` is two field accesses.
func numberSize(s string, afterDot bool) int {
	size := span(s, 0, isWordByte)
	if afterDot || len(s) > 1 && s[1]|0x20 == 'x' {
		return size
	}
	if size < len(s) && s[size] == '.' {
		size = span(s, size+1, isWordByte)
	}
	if size < len(s) && s[size-1]|0x20 == 'e' && (s[size] == '+' || s[size] == '-') {
		size = span(s, size+1, isWordByte)
	}
	return size
}

// LineComments yields the comments that run to the end of their line, each with its marker.
func LineComments(source string) iter.Seq[string] {
	return func(yield func(string) bool) {
		for at := 0; at < len(source); {
			t := lex(source, at)
			for at < t.start {
				size := 1
				if rest := source[at:t.start]; startsLineComment(rest) {
					size = span(rest, 0, func(c byte) bool { return c != '\n' })
					if !yield(rest[:size]) {
						return
					}
				} else if strings.HasPrefix(rest, "/*") {
					size = commentSize(rest)
				}
				at += size
			}
			at = t.end()
		}
	}
}

func startsLineComment(s string) bool {
	return len(s) >= 2 && (s[:2] == "--" || s[:2] == "//" || s[:2] == "# " || s[:2] == "#!")
}
