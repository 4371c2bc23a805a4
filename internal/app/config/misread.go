package config

import (
	"regexp"
	"strings"

	"gopkg.in/yaml.v3"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/sql"
)

// This file finds what is valid YAML, but does not mean what it seems to.

// tagOf returns a value's tag as it is written, or "" if it has none or one of YAML's own. The
// parser drops a lone "!" without a trace, which would turn "! (a = 1)" into its opposite.
func (r *reader) tagOf(n *yaml.Node) string {
	if !strings.HasPrefix(n.ShortTag(), "!!") {
		return n.Tag
	} else if n.Kind != yaml.ScalarNode || n.Style&yaml.TaggedStyle != 0 || !r.bangs[[2]int{n.Line, n.Column}] {
		return ""
	}
	return "!"
}

// findBangs returns the line and column of each "!".
func findBangs(lines []string) map[[2]int]bool {
	bangs := map[[2]int]bool{}
	for i, line := range lines {
		column := 0
		for _, c := range line {
			column++
			if c == '!' {
				bangs[[2]int{i + 1, column}] = true
			}
		}
	}
	return bangs
}

// sqlText is [reader.text] for SQL. Outside a "|" block YAML joins lines, so a comment at the end
// of one would take the next with it. YAML also takes the quotes off a date.
func (r *reader) sqlText(n *node) string {
	if n.kind == scalar && n.style&yaml.LiteralStyle == 0 {
		for comment := range sql.LineComments(n.text) {
			if line := r.lineJoinedIn(comment, n); line > 0 {
				r.fail(&node{line: line, path: n.path}, `YAML joins the next line to this one, so the SQL comment would hide it; write the value as a "|" block`)
				return ""
			}
		}
	}
	if at, date := sql.UnquotedDate(n.text); date != "" {
		r.warn(n.at(at), "SQL reads %s as a subtraction; for a date, write '%[1]s'", date)
	}
	return r.text(n)
}

// lineJoinedIn returns the line of n that ends part of the way through one of its comments, or 0.
func (r *reader) lineJoinedIn(comment string, n *node) int {
	marker, whole := comment[:2], bare(comment)
	for line, left := n.textLine, len(bare(n.text)); line < len(r.lines) && left > 0; line++ {
		text, next := r.lines[line-1], bare(r.lines[line])
		if at := strings.LastIndex(text, marker); at >= 0 && next != "" && strings.Contains(whole, bare(text[at:])+next[:1]) {
			return line
		}
		left -= len(next) // So the search ends about where the value does.
	}
	return 0
}

// bare drops what a value's text and its lines in the file may differ by.
var bare = strings.NewReplacer(" ", "", "\t", "", "\n", "", `'`, "", `"`, "", `\`, "").Replace

// warnOfField doubts a path that is JSONPath, and a default that is SQL. Both may be meant.
func (r *reader) warnOfField(n *node, f batcher.Field) {
	if rest, ok := strings.CutPrefix(f.Path, "$."); ok {
		r.warn(n.nearest("path"), `a path is keys joined by dots, so this looks for a key named "$"; write %q`, rest)
	} else if rest, ok := strings.CutPrefix(f.Path, "."); ok {
		r.warn(n.nearest("path"), `a path is keys joined by dots, so this looks for a key with an empty name; write %q`, rest)
	} else if indexedPath.MatchString(f.Path) {
		r.warn(n.nearest("path"), `a path is keys joined by dots, and cannot pick from an array; read the array into a field, and write "name[1]" in select`)
	}
	if d := f.Default; len(d) >= 2 && d[0] == '\'' && d[len(d)-1] == '\'' {
		r.warn(n.nearest("default"), "a default is plain text and not SQL, so its single quotes are part of the value; remove them")
	}
}

var indexedPath = regexp.MustCompile(`\w\[(\d+|\*)\]`)

var (
	// strayFormat matches an invisible character that touches plain text. Between letters of other
	// scripts, or inside an emoji, such a character has a job.
	strayFormat = regexp.MustCompile(`[!-~](\p{Cf})|(\p{Cf})[!-~]`)
	// curlyQuoted matches a value whose quotes a word processor has replaced.
	curlyQuoted = regexp.MustCompile(`^[“„‘].*[”“’]$`)
	// capitalM matches a duration that some tools read as months.
	capitalM = regexp.MustCompile(`\d ?M\b`)
)

// warnOfPaste doubts what text picks up on its way through a web page or a word processor. The
// value may be a secret, so no warning quotes it.
func (r *reader) warnOfPaste(n *node) {
	for _, text := range []string{n.key, n.text} {
		if found := strayFormat.FindStringSubmatch(text); found != nil {
			r.warn(n, "this holds the invisible character %U, so it differs from text that looks the same; type it again", []rune(found[1] + found[2])[0])
		}
	}
	if n.style == 0 && curlyQuoted.MatchString(n.text) {
		r.warn(n, "curly quotes mean nothing to YAML, so they are part of the value; remove them, or type straight ones")
	}
}

// warnOfMonths doubts a duration such as 3M.
func (r *reader) warnOfMonths(n *node) {
	if capitalM.MatchString(n.text) {
		r.warn(n, "M is read as minutes, not months; write m for minutes, or a number of days, as in 90d")
	}
}
