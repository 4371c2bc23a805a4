package function

import (
	"bytes"
	"regexp"
	"unicode/utf8"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// maxPatternBytes bounds the work of matching one byte, which grows with the pattern.
const maxPatternBytes = 64 << 10

var errPatternTooLong = fault.New(fault.LimitExceeded, "a pattern may have at most %d bytes: use IN for long lists", maxPatternBytes)

func searchFunctions() []Entry {
	const two, pattern = "text string", "text const:string"
	return []Entry{
		{Name: "like", Takes: two, Bind: asStrings(liking(false, true))},
		{Name: "notLike", Takes: two, Bind: asStrings(liking(false, false))},
		{Name: "ilike", Takes: two, Bind: asStrings(liking(true, true))},
		{Name: "notILike", Takes: two, Bind: asStrings(liking(true, false))},
		{Name: "startsWith", Takes: "string string", Bind: returns(column.UInt8, testStrings(bytes.HasPrefix))},
		{Name: "endsWith", Takes: "string string", Bind: returns(column.UInt8, testStrings(bytes.HasSuffix))},
		{Name: "position", Takes: "string string integer?", Bind: returns(column.UInt64, kernel.EachWord(position))},
		{Name: "positionCaseInsensitive", Aliases: "instr", Takes: "string string integer?", Bind: means(func(a []arg) arg {
			return call("position", append([]arg{call("lower", a[0]), call("lower", a[1])}, a[2:]...)...)
		})},
		{Name: "hasToken", Takes: "string const:string", Bind: bindHasToken},
		{Name: "hasTokenCaseInsensitive", Takes: "string const:string", Bind: means(func(a []arg) arg {
			return call("hasToken", call("lower", a[0]), call("lower", a[1]))
		})},
		{Name: "multiSearchAny", Takes: "string array", Bind: searchingAll(column.UInt8, 1, false)},
		{Name: "multiSearchAnyCaseInsensitive", Takes: "string array", Bind: searchingAll(column.UInt8, 1, true)},
		{Name: "multiSearchFirstIndex", Takes: "string array", Bind: searchingAll(column.UInt64, column.MaxSpan, false)},
		{Name: "countSubstrings", Takes: "string string", Bind: returns(column.UInt64, kernel.EachWord(func(f *frame, row int) uint64 {
			needle := f.Args[1].Bytes(row)
			return kernel.Bit(len(needle) > 0) * uint64(bytes.Count(f.Args[0].Bytes(row), needle))
		}))},
		{Name: "match", Aliases: "regexp_matches", Takes: pattern, Bind: asStrings(bindMatch)},
		{Name: "extract", Takes: "string const:string", Bind: bindExtract},
	}
}

// asStrings lets a function that is not a rewrite take enums, by their names.
func asStrings(bind binder) binder {
	return func(args []arg) (*bound, error) {
		b, err := bind(args)
		if err == nil && isEnum(args[0].Type) {
			b.Args = allAs(column.Of(column.String), args)
		}
		return b, err
	}
}

func testStrings(test func(s, other []byte) bool) kernel.Kernel {
	return kernel.EachWord(func(f *frame, row int) uint64 { return kernel.Bit(test(f.Args[0].Bytes(row), f.Args[1].Bytes(row))) })
}

func position(f *frame, row int) uint64 {
	s, from := f.Args[0].Bytes(row), 0
	if len(f.Args) > 2 {
		from = max(clampedInt(f.Args[2], row)-1, 0)
	}
	if from <= len(s) {
		if at := bytes.Index(s[from:], f.Args[1].Bytes(row)); at >= 0 {
			return uint64(from + at + 1)
		}
	}
	return 0
}

// IsTokenByte reports whether a byte belongs to a token, rather than separating two.
func IsTokenByte(c byte) bool { return c >= utf8.RuneSelf || c-'0' < 10 || c|0x20-'a' < 26 }

func bindHasToken(args []arg) (*bound, error) {
	token := []byte(args[1].Text())
	if !all(token, IsTokenByte) {
		return nil, fault.New(fault.BadArguments, "hasToken looks for one word of letters and digits: use LIKE or position for other text")
	}
	return predicate(testStrings(func(s, _ []byte) bool {
		for from := 0; len(token) > 0; {
			at := bytes.Index(s[from:], token)
			if at < 0 {
				break
			}
			start := from + at
			from = start + len(token)
			if (start == 0 || !IsTokenByte(s[start-1])) && (from == len(s) || !IsTokenByte(s[from])) {
				return true
			}
		}
		return false
	}))
}

// compileRegexp lets a dot match a line break, as ClickHouse does.
func compileRegexp(pattern arg) (*regexp.Regexp, error) {
	if len(pattern.Text()) > maxPatternBytes {
		return nil, errPatternTooLong
	}
	re, err := regexp.Compile("(?s)" + pattern.Text())
	if err != nil {
		return nil, fault.New(fault.BadArguments, "cannot read the regular expression, which must be in RE2's syntax: %.200s", err.Error())
	}
	return re, nil
}

func bindMatch(args []arg) (*bound, error) {
	re, err := compileRegexp(args[1])
	if err != nil {
		return nil, err
	}
	return predicate(testStrings(func(s, _ []byte) bool { return re.Match(s) }))
}

// bindExtract gives the first group of the first match, or all of it if the pattern has no group.
func bindExtract(args []arg) (*bound, error) {
	re, err := compileRegexp(args[1])
	if err != nil {
		return nil, err
	}
	return extractingGroup(re, min(re.NumSubexp(), 1))(args)
}

// searchingAll binds a function of the first of some needles that is in a string, from 1, or of 0.
func searchingAll(kind column.Kind, most int, fold bool) binder {
	return func(args []arg) (*bound, error) {
		if fold {
			args[0] = call("lower", args[0])
		}
		return &bound{Type: column.Of(kind), Args: args, Run: kernel.EachWord(func(f *frame, row int) uint64 {
			lowered := kernel.State[[]byte](f)
			start, end := column.Bounds(f.Args[1].Words[row])
			for at := start; at < end; at++ {
				needle := f.Args[1].Elems[0].Bytes(at)
				if fold {
					*lowered = appendLower((*lowered)[:0], needle)
					needle = *lowered
				}
				if bytes.Contains(f.Args[0].Bytes(row), needle) {
					return uint64(min(at-start+1, most))
				}
			}
			return 0
		})}, checkStrings(args[1])
	}
}
