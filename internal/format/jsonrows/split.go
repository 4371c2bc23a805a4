package jsonrows

import (
	"bytes"
	"io"

	"github.com/mergesink/mergesink/internal/format/decode"
)

// cutter finds where to cut a file of JSON.
type cutter struct {
	json Decoder
	// size is the length in bytes from which a message is ended at the next row.
	size int
	// inArray is set while the rows are elements of a top-level array.
	inArray bool
}

// NewSplitter returns a splitter of JSON into messages of about size bytes.
func NewSplitter(from io.Reader, size int) (*decode.Splitter, error) {
	return decode.NewSplitter(from, nil, &cutter{size: size})
}

func (s *cutter) Absent() []string { return nil }

// Cut walks over the rows as [Decoder.rest] does. When it cuts inside an array, it closes the array, and opens
// it again in the next message.
func (s *cutter) Cut(b []byte, size int, ended bool) (before []byte, end int, after []byte) {
	if s.inArray {
		before = []byte("[")
	}
	for i, whole := 0, true; i < size; {
		switch c := b[i]; {
		case isFiller(c):
			i++
		case c == '[' && !s.inArray || c == ']' && s.inArray:
			s.inArray, i = !s.inArray, i+1
		case bytes.HasPrefix(b[i:], []byte(decode.ByteOrderMark)):
			i += len(decode.ByteOrderMark)
		case i >= s.size && whole && s.inArray:
			return before, i, []byte("]")
		case i >= s.size && !s.inArray:
			return before, i, nil
		default:
			i, whole = s.passRow(b, i, size, ended)
		}
	}
	return before, size, nil
}

// passRow returns the end of the row at start, and whether the row is valid JSON.
func (s *cutter) passRow(b []byte, start, size int, ended bool) (end int, whole bool) {
	s.json.Depth = 0
	end = s.json.Skip(b, start)
	if end != failed && endsRow(b, end, s.inArray) {
		return end, true
	} else if end == failed && s.json.syntax.at >= size && !ended {
		return size, false
	}
	end = brokenRowEnd(b[:size], start, s.inArray)
	if next := b[SkipSpace(b, end)]; next != ',' && next != ']' {
		s.inArray = false
	}
	return end, false
}
