package jsonrows

import (
	"bytes"
	"io"

	"github.com/mergesink/mergesink/internal/format/decode"
)

// cutter finds where to cut a file of JSON.
type cutter struct {
	json    Decoder
	size    int
	inArray bool
}

// NewSplitter returns a splitter of JSON into messages of about size bytes.
func NewSplitter(from io.Reader, size int) (*decode.Splitter, error) {
	return decode.NewSplitter(from, nil, &cutter{size: size})
}

func (s *cutter) Absent() []string { return nil }

// Cut walks the rows as [jsonDecoder.rest] does. It closes an array that it cuts, and opens it again.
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
