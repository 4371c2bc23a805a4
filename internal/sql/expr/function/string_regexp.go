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

// regexpFunctions lists the functions that extract or replace the matches of a regular expression.
func regexpFunctions() []Entry {
	const replacement = "string const:string const:string"
	return []Entry{
		{Name: "replaceRegexpAll", Aliases: "regexp_replace", Takes: replacement, Bind: replacingMatches(maxMatches + 1)},
		{Name: "replaceRegexpOne", Takes: replacement, Bind: replacingMatches(1)},
		{Name: "extractAll", Takes: "string const:string", EmptiesNulls: true, Bind: parsed(1, newMatchIterator, bindExtractAll)},
		{Name: "extractGroups", Takes: "string const:string", EmptiesNulls: true, Bind: withRegexp(bindExtractGroups)},
		{Name: "regexpExtract", Aliases: "regexp_extract", Takes: "string const:string const:integer?", Bind: withRegexp(bindExtract)},
		{Name: "multiMatchAny", Takes: "string const:array", Bind: bindMultiMatch},
	}
}

// maxMatches bounds the matches that a replacement collects for one string, since package regexp holds all
// their positions in memory at once.
const maxMatches = 1 << 16

var errTooManyMatches = fault.New(fault.LimitExceeded, "a pattern may match at most %d times in a string: shorten the string first", maxMatches)

// groupOf returns the text of one group of a match. It is empty if there was no match, or the group took
// no part in it.
func groupOf(s []byte, match []int, group int) []byte {
	if match == nil || match[2*group] < 0 {
		return nil
	}
	return s[match[2*group]:match[2*group+1]]
}

// substitution is one part of a replacement: literal text, followed by a group of the match unless group
// is negative.
type substitution struct {
	text  string
	group int
}

// parseReplacement splits a replacement into its parts. \0 to \9 stand for groups, and \\ for a backslash.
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

// replacingMatches returns the binder of a function that replaces up to maxCount matches of a pattern.
func replacingMatches(maxCount int) binder {
	return withRegexp(func(args []arg, re *regexp.Regexp) (*bound, error) {
		parts, err := parseReplacement(args[2].Text(), re.NumSubexp())
		if err != nil {
			return nil, err
		}
		if args[1].Text() == "" {
			return rewrite(args[0].As(column.Of(column.String)))
		}
		return returns(column.String, kernel.EachString(func(dst []byte, f *frame, row int) ([]byte, error) {
			s := f.Args[0].Bytes(row)
			return appendReplaced(dst, s, re.FindAllSubmatchIndex(s, maxCount), parts)
		}))(args)
	})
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

// matchIterator finds the matches of a pattern one at a time, so that many matches need no more memory
// than one.
type matchIterator struct {
	*regexp.Regexp
	// resumed is the pattern preceded by any one character. A search that continues inside a string uses
	// it from one byte earlier, so that ^ and \b see what came before. It is slower, so it is nil for a
	// pattern that does not look back.
	resumed *regexp.Regexp
}

func newMatchIterator(pattern string) (s matchIterator, err error) {
	if s.Regexp, err = compileRegexp(pattern); err != nil {
		return s, err
	}
	if tree, _ := syntax.Parse(s.String(), syntax.Perl); looksBack(tree) {
		s.resumed, err = compileRegexp(".(" + pattern + ")")
	}
	return s, err
}

// looksBack reports whether a pattern depends on the text before the place where it matches.
func looksBack(re *syntax.Regexp) bool {
	switch re.Op {
	case syntax.OpBeginLine, syntax.OpBeginText, syntax.OpWordBoundary, syntax.OpNoWordBoundary:
		return true
	default:
		return slices.ContainsFunc(re.Sub, looksBack)
	}
}

// next returns the first match in s that starts at or after from, or nil. As in ClickHouse, an empty match
// ends the search.
func (re matchIterator) next(s []byte, from int) (match []int) {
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

func bindExtractAll(args []arg, re matchIterator) (*bound, error) {
	return listing(func(items *column.Vector, f *frame, row int) {
		s := f.Args[0].Bytes(row)
		for match := re.next(s, 0); match != nil; match = re.next(s, match[1]) {
			items.AppendBytes(groupOf(s, match, min(re.NumSubexp(), 1)))
		}
	})(args)
}

func bindExtractGroups(args []arg, re *regexp.Regexp) (*bound, error) {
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

// bindExtract binds extract and regexpExtract, which give one group of the first match. Without a third
// argument that is the first group, or the whole match if the pattern has no group.
func bindExtract(args []arg, re *regexp.Regexp) (b *bound, err error) {
	group := min(re.NumSubexp(), 1)
	if len(args) > 2 {
		group, err = constantIn(args[2], "the group of regexpExtract", 0, int64(re.NumSubexp()))
		if err != nil {
			return nil, err
		}
	}
	return returns(column.String, transforming(func(dst, s []byte) []byte { return append(dst, groupOf(s, re.FindSubmatchIndex(s), group)...) }))(args)
}

func bindMultiMatch(args []arg) (*bound, error) {
	if err := checkStrings(args[1]); err != nil {
		return nil, err
	}
	// The first alternative matches nothing, which is the result for an empty list.
	alternatives := []string{`[^\x00-\x{10FFFF}]`}
	for at, end := column.Bounds(args[1].Word()); at < end; at++ {
		pattern := string(args[1].Const.Elems[0].Bytes(at))
		if _, err := compileRegexp(pattern); err != nil {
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
