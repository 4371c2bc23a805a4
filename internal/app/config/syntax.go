package config

import (
	"errors"
	"io"
	"regexp"
	"slices"
	"sort"
	"strings"

	"gopkg.in/yaml.v3"
)

// parseYAML returns the file's only document. If there is not exactly one, it reports why and
// returns nil.
func (r *reader) parseYAML(text string) *yaml.Node {
	lines := strings.SplitAfter(maskVariables(text), "\n")
	r.lines, r.bangs = lines, findBangs(lines)
	documents, err := parseLines(lines)
	switch {
	case err != nil:
		r.failSyntax(lines, err)
	case len(documents) == 0:
		r.fail(&node{}, `the file is empty; declare "tables" and "pipelines" in it`)
	case len(documents) > 1:
		r.fail(&node{line: documents[1].Line}, `a second YAML document starts here; remove the "---" before it`)
	default:
		return documents[0]
	}
	return nil
}

// parseLines parses lines as YAML, and returns the documents that are not empty.
func parseLines(lines []string) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	// The parser words an error on its first line differently, so a blank line is put first.
	decoder := yaml.NewDecoder(strings.NewReader("\n" + strings.Join(lines, "")))
	for {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return documents, nil
		} else if err != nil {
			return nil, err
		}
		if root := document.Content[0]; root.ShortTag() != "!!null" {
			moveUp(root)
			documents = append(documents, root)
		}
	}
}

// moveUp corrects the line numbers of n and its children for the blank line that parseLines added.
func moveUp(n *yaml.Node) {
	n.Line--
	for _, child := range n.Content {
		moveUp(child)
	}
}

// faultyLine returns the number of the line that causes err. The parser's own message often names
// the line of the enclosing block, so faultyLine searches for the shortest start of the file that
// fails with the same error.
func faultyLine(lines []string, err error) int {
	return 1 + sort.Search(len(lines)-1, func(last int) bool {
		_, got := parseLines(lines[:last+1])
		return got != nil && got.Error() == err.Error()
	})
}

// failSyntax reports a YAML syntax error with advice. It also examines the line before the faulty
// one, because the parser notices some mistakes a line late.
func (r *reader) failSyntax(lines []string, err error) {
	switch line := faultyLine(lines, err); {
	case line > 1 && strings.Contains(err.Error(), "mapping values") && lacksColon(lines[line-2], lines[line-1]):
		r.fail(&node{line: line - 1}, `not valid YAML; write "key: value", with a space after the colon`)
	case line > 1 && opensEmptyBlock(lines[line-2], lines[line-1]):
		r.fail(&node{line: line}, "not valid YAML; indent the lines of a block further than the key above them")
	default:
		r.fail(&node{line: line}, "%s", explainSyntax(err, lines[line-1]))
	}
}

func indentOf(line string) int { return len(line) - len(strings.TrimLeft(line, " ")) }

// lacksColon reports whether line looks like a key without its ": ", at the same indentation as
// next.
func lacksColon(line, next string) bool {
	text := strings.TrimSpace(line)
	return indentOf(line) == indentOf(next) && text != "" && text[0] != '#' && !strings.Contains(text+" ", ": ")
}

// opensEmptyBlock reports whether a line ends in "|" or ">", and the next is not inside that block.
func opensEmptyBlock(line, next string) bool {
	text := strings.TrimRight(line, " \n+-")
	return (strings.HasSuffix(text, ": |") || strings.HasSuffix(text, ": >")) && indentOf(next) <= indentOf(line)
}

var parserPrefix = regexp.MustCompile(`^yaml: (line \d+: )?`)

// syntaxCause is part of a message of the YAML parser, with advice on its usual cause.
type syntaxCause struct{ message, advice string }

// syntaxAdvice maps the parser's messages to their usual causes. The first match wins, and the
// last entry matches every message.
var syntaxAdvice = []syntaxCause{
	{"mapping values are not allowed", `line this key up with its neighbours, check that the key above ends in ": ", and put quotes around a value that holds ": "`},
	{"could not find expected ':'", `write "key: value", with a space after the colon`},
	{"did not find expected key", `line this key up with its neighbours; a value that starts with a quote or a bracket, as 'a' = kind does, needs double quotes around all of it`},
	{"did not find expected '-'", "line this item up with the others of its list"},
	{"did not find expected ',' or ']'", `close the list with "]", and put quotes around items that hold brackets or quotes`},
	{"did not find expected ',' or '}'", `close the mapping with "}", and put quotes around values that hold commas, brackets or quotes`},
	{"unexpected end of stream", "close the quote that opens on this line"},
	{"unknown escape", `a backslash is special inside double quotes; double it, or use single quotes`},
	{"hexdecimal", `a backslash is special inside double quotes; double it, or use single quotes`},
	{"unknown anchor", `define it with "&" above this line, or put quotes around a value that starts with "*"`},
	{"", "check the indentation, and put double quotes around a value that starts with punctuation"},
}

func explainSyntax(err error, line string) string {
	if indent := line[:len(line)-len(strings.TrimLeft(line, " \t"))]; strings.Contains(indent, "\t") {
		return "this line is indented with a tab, which YAML does not allow; use spaces"
	}
	if strings.HasPrefix(line, "```") {
		return "this line is a Markdown fence; remove it, and the one at the end"
	}
	message := parserPrefix.ReplaceAllString(err.Error(), "")
	if key, _, _ := strings.Cut(line, ": *"); secretKey.MatchString(key) {
		// The message quotes an unknown anchor, which here is a secret that starts with "*".
		message, _, _ = strings.Cut(message, " '")
	}
	i := slices.IndexFunc(syntaxAdvice, func(a syntaxCause) bool { return strings.Contains(message, a.message) })
	return "not valid YAML (" + message + "); " + syntaxAdvice[i].advice
}
