package function

import (
	"regexp"
	"regexp/syntax"
	"slices"
	"strings"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

func regexpFunctions() []Entry {
	const replacement = "string const:string const:string"
	return []Entry{
		{Name: "replaceRegexpAll", Aliases: "regexp_replace", Takes: replacement, Bind: replacingMatches(maxMatches + 1)},
		{Name: "replaceRegexpOne", Takes: replacement, Bind: replacingMatches(1)},
		{Name: "extractAll", Takes: "string const:string", EmptiesNulls: true, Bind: bindExtractAll},
		{Name: "extractGroups", Takes: "string const:string", EmptiesNulls: true, Bind: bindExtractGroups},
		{Name: "regexpExtract", Aliases: "regexp_extract", Takes: "string const:string const:integer?", Bind: bindRegexpExtract},
		{Name: "multiMatchAny", Takes: "string const:array", Bind: bindMultiMatch},
	}
}

// maxMatches bounds the positions that package regexp collects for one string.
const maxMatches = 1 << 16

var errTooManyMatches = fault.New(fault.LimitExceeded, "a pattern may match at most %d times in a string: shorten the string first", maxMatches)

// groupOf returns a group of a match, which is empty if it took no part.
func groupOf(s []byte, match []int, group int) []byte {
	if match == nil || match[2*group] < 0 {
		return nil
	}
	return s[match[2*group]:match[2*group+1]]
}

// substitution is text to copy, then a group of the match unless that is negative.
type substitution struct {
	text  string
	group int
}

// parseReplacement reads \0 to \9 as groups, and \\ as a backslash.
func parseReplacement(s string, groups int) (parts []substitution, err error) {
	for {
		before, rest, found := strings.Cut(s, `\`)
		switch {
		case !found || rest == "":
			return append(parts, substitution{s, -1}), nil
		case rest[0] == '\\':
			parts = append(parts, substitution{before + `\`, -1})
		case !isDigit(rest[0]):
			parts = append(parts, substitution{s[:len(before)+2], -1})
		case int(rest[0]-'0') > groups:
			return nil, fault.New(fault.BadArguments, `the replacement uses \%c, but the pattern has %d groups: put the part to keep in parentheses`, rest[0], groups)
		default:
			parts = append(parts, substitution{before, int(rest[0] - '0')})
		}
		s = rest[1:]
	}
}

func replacingMatches(most int) binder {
	return func(args []arg) (*bound, error) {
		re, err := compileRegexp(args[1])
		if err != nil {
			return nil, err
		}
		parts, err := parseReplacement(args[2].Text(), re.NumSubexp())
		if err != nil {
			return nil, err
		}
		if args[1].Text() == "" {
			return rewrite(args[0].As(column.Of(column.String)))
		}
		return returns(column.String, kernel.EachString(func(dst []byte, f *frame, row int) ([]byte, error) {
			s := f.Args[0].Bytes(row)
			return appendReplaced(dst, s, re.FindAllSubmatchIndex(s, most), parts)
		}))(args)
	}
}

func appendReplaced(dst, s []byte, matches [][]int, parts []substitution) ([]byte, error) {
	if len(matches) > maxMatches {
		return nil, errTooManyMatches
	}
	copied, limit := 0, len(dst)+kernel.MaxValueBytes
	for _, match := range matches {
		dst, copied = append(dst, s[copied:match[0]]...), match[1]
		for _, part := range parts {
			dst = append(dst, part.text...)
			if part.group >= 0 {
				dst = append(dst, groupOf(s, match, part.group)...)
			}
			if len(dst) > limit {
				return nil, kernel.ErrValueTooLarge
			}
		}
	}
	return append(dst, s[copied:]...), nil
}

// successive finds the matches of a pattern one at a time, so that their number costs no memory.
type successive struct {
	*regexp.Regexp
	// resumed is the pattern after any one character, by which ^ and \b see that the rest of a
	// string is not its start. It is slower, and so nil for a pattern that has neither.
	resumed *regexp.Regexp
}

func compileSuccessive(pattern arg) (s successive, err error) {
	if s.Regexp, err = compileRegexp(pattern); err != nil {
		return s, err
	}
	if tree, _ := syntax.Parse(s.String(), syntax.Perl); looksBack(tree) {
		s.resumed, err = compileRegexp(stringLiteral(".(" + pattern.Text() + ")"))
	}
	return s, err
}

func looksBack(re *syntax.Regexp) bool {
	switch re.Op {
	case syntax.OpBeginLine, syntax.OpBeginText, syntax.OpWordBoundary, syntax.OpNoWordBoundary:
		return true
	default:
		return slices.ContainsFunc(re.Sub, looksBack)
	}
}

// next returns the first match from a position of s on. As in ClickHouse, an empty one ends the search.
func (re successive) next(s []byte, from int) (match []int) {
	if from == 0 || re.resumed == nil {
		match = re.FindSubmatchIndex(s[from:])
	} else {
		from--
		match = re.resumed.FindSubmatchIndex(s[from:])
		if match != nil {
			match = match[2:]
		}
	}
	if match == nil || match[0] == match[1] {
		return nil
	}
	for i, at := range match {
		if at >= 0 {
			match[i] += from
		}
	}
	return match
}

func bindExtractAll(args []arg) (*bound, error) {
	re, err := compileSuccessive(args[1])
	if err != nil {
		return nil, err
	}
	return listing(func(items *column.Vector, f *frame, row int) {
		s := f.Args[0].Bytes(row)
		for match := re.next(s, 0); match != nil; match = re.next(s, match[1]) {
			items.AppendBytes(groupOf(s, match, min(re.NumSubexp(), 1)))
		}
	})(args)
}

func bindExtractGroups(args []arg) (*bound, error) {
	re, err := compileRegexp(args[1])
	if err != nil {
		return nil, err
	}
	if re.NumSubexp() == 0 {
		return nil, fault.New(fault.BadArguments, "the pattern of extractGroups has no group: put the parts to keep in parentheses")
	}
	return listing(func(items *column.Vector, f *frame, row int) {
		s := f.Args[0].Bytes(row)
		match := re.FindSubmatchIndex(s)
		for group := 1; group < len(match)/2; group++ {
			items.AppendBytes(groupOf(s, match, group))
		}
	})(args)
}

func bindRegexpExtract(args []arg) (*bound, error) {
	if len(args) == 2 {
		return bindExtract(args)
	}
	re, err := compileRegexp(args[1])
	if err != nil {
		return nil, err
	}
	group, err := constantIn(args[2], "the group of regexpExtract", 0, int64(re.NumSubexp()))
	if err != nil {
		return nil, err
	}
	return extractingGroup(re, group)(args)
}

func extractingGroup(re *regexp.Regexp, group int) binder {
	return returns(column.String, transforming(func(dst, s []byte) []byte { return append(dst, groupOf(s, re.FindSubmatchIndex(s), group)...) }))
}

func bindMultiMatch(args []arg) (*bound, error) {
	if err := checkStrings(args[1]); err != nil {
		return nil, err
	}
	alternatives := []string{`[^\x00-\x{10FFFF}]`} // Matches nothing, as an empty list must.
	for at, end := column.Bounds(args[1].Word()); at < end; at++ {
		pattern := string(args[1].Const.Elems[0].Bytes(at))
		if _, err := compileRegexp(stringLiteral(pattern)); err != nil {
			return nil, err
		}
		alternatives = append(alternatives, "(?:"+pattern+")")
	}
	return rewrite(call("match", args[0], stringLiteral(strings.Join(alternatives, "|"))))
}

func checkStrings(array arg) error {
	if t := array.Type.Elems[0]; t.Kind != column.Nothing && (!isString(t) || t.Nullable) {
		return fault.New(fault.IllegalType, "the patterns must be an array of strings, not %s", array.Type)
	}
	if array.Type.Elems[0].Kind == column.Nothing && (array.Const == nil || array.Word()&column.MaxSpan > 0) {
		return fault.New(fault.IllegalType, "the patterns cannot be NULL: give strings")
	}
	return nil
}
