package function

import (
	"bytes"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// splitFunctions lists the functions that split a string at separators.
func splitFunctions() []Entry {
	const limited = "const:string string const:integer?"
	return []Entry{
		{Name: "splitByString", Aliases: "splitByChar", Takes: limited, EmptiesNulls: true, Bind: atMost(2, bindSplit)},
		{Name: "splitByRegexp", Takes: limited, EmptiesNulls: true, Bind: atMost(2, parsed(0, newMatchIterator, bindSplitByRegexp))},
		{Name: "splitByWhitespace", Takes: "string const:integer?", EmptiesNulls: true, Bind: atMost(1, words(func(c byte) bool { return c != ' ' && c-'\t' > '\r'-'\t' }))},
		{Name: "splitByNonAlpha", Aliases: "tokens", Takes: "string const:integer?", EmptiesNulls: true, Bind: atMost(1, words(IsTokenByte))},
		{Name: "alphaTokens", Aliases: "splitByAlpha", Takes: "string const:integer?", EmptiesNulls: true, Bind: atMost(1, words(isLetter))},
		{Name: "substringIndex", Aliases: "substring_index", Takes: "string string integer", Bind: returns(column.String, substrings(delimitedBounds))},
	}
}

// listing returns the binder of a function that gives an array of strings. list appends one row's strings
// to items.
func listing(list func(items *column.Vector, f *frame, row int)) binder {
	return func([]arg) (*bound, error) {
		return &bound{Type: column.ArrayOf(column.Of(column.String)), Run: kernel.EachRow(func(f *frame, row int) error {
			items := f.Out.Elems[0]
			first := items.Len()
			list(items, f, row)
			if items.Len()-first > maxItems {
				items.Truncate(first)
				return kernel.ErrValueTooLarge
			}
			f.Out.AppendNested(items.Len() - first)
			return nil
		})}, nil
	}
}

// atMost extends split with an optional argument at the given position. A positive value there limits how
// many pieces are kept.
func atMost(position int, split binder) binder {
	return func(args []arg) (*bound, error) {
		b, err := split(args)
		if err != nil || len(args) <= position || clampedInt(args[position].Const, 0) <= 0 {
			return b, err
		}
		run, maxCount := b.Run, clampedInt(args[position].Const, 0)
		b.Run = func(f *frame) {
			run(f)
			for row, span := range f.Out.Words {
				start, end := column.Bounds(span)
				f.Out.Words[row] = column.Span(start, min(end-start, maxCount))
			}
		}
		return b, nil
	}
}

// bindSplit binds splitByString. An empty separator splits the string into single bytes.
func bindSplit(args []arg) (*bound, error) {
	separator := []byte(args[0].Text())
	return listing(func(items *column.Vector, f *frame, row int) {
		s, limit := f.Args[1].Bytes(row), items.Len()+maxItems
		for more := len(s) > 0 || len(separator) > 0; more && items.Len() <= limit; {
			var item []byte
			if len(separator) == 0 {
				item, s, more = s[:1], s[1:], len(s) > 1
			} else {
				item, s, more = bytes.Cut(s, separator)
			}
			items.AppendBytes(item)
		}
	})(args)
}

func bindSplitByRegexp(args []arg, re matchIterator) (*bound, error) {
	if args[0].Text() == "" {
		return bindSplit(args)
	}
	return listing(func(items *column.Vector, f *frame, row int) {
		s, from := f.Args[1].Bytes(row), 0
		for match := re.next(s, 0); match != nil; match = re.next(s, from) {
			items.AppendBytes(s[from:match[0]])
			from = match[1]
		}
		items.AppendBytes(s[from:])
	})(args)
}

// words returns the binder of a function that gives each maximal run of bytes for which belongs is true.
func words(belongs func(byte) bool) binder {
	return listing(func(items *column.Vector, f *frame, row int) {
		s := f.Args[0].Bytes(row)
		for start, end := 0, 0; start < len(s); start = end + 1 {
			for end = start; end < len(s) && belongs(s[end]); {
				end++
			}
			if end > start {
				items.AppendBytes(s[start:end])
			}
		}
	})
}

// delimitedBounds implements substringIndex. For a positive count it keeps the text before that occurrence
// of the delimiter. For a negative count it counts from the end, and keeps the text after the delimiter.
func delimitedBounds(s []byte, f *frame, row int) (start, end int) {
	delimiter, count := f.Args[1].Bytes(row), clampedInt(f.Args[2], row)
	if len(delimiter) == 0 {
		return 0, 0
	}
	for from := 0; count > 0; count-- {
		at := bytes.Index(s[from:], delimiter)
		if at < 0 {
			return 0, len(s)
		}
		end, from = from+at, from+at+len(delimiter)
	}
	for until := len(s); count < 0; count++ {
		until = bytes.LastIndex(s[:until], delimiter)
		if until < 0 {
			return 0, len(s)
		}
		start, end = until+len(delimiter), len(s)
	}
	return start, end
}
