package csvrows

import (
	"bytes"
	"cmp"
	"io"

	"github.com/mergesink/mergesink/internal/format/decode"
)

// cutter finds where to cut a file of CSV.
type cutter struct {
	finder  headFinder
	size    int
	withBOM bool // The messages must say that they are UTF-8.
	hasHead bool
	opening []byte // Goes before each message but the first.
	absent  []string
}

// NewSplitter returns a splitter of CSV into messages of about size bytes.
func NewSplitter(from io.Reader, size int, fields []decode.Field, o Options) (*decode.Splitter, error) {
	charset, unknown := findCharset(o.Encoding)
	s, err := decode.NewSplitter(from, charset, &cutter{finder: newHeadFinder(fields, o), size: size, withBOM: charset != nil})
	return s, cmp.Or(err, unknown)
}

func (s *cutter) Absent() []string { return s.absent }

func (s *cutter) Cut(b []byte, size int, _ bool) (before []byte, end int, _ []byte) {
	f := &s.finder
	f.b, f.size, before = b, size, s.opening
	if !s.hasHead {
		h := f.findHead()
		h.declared = h.declared || !h.hasHeader() // A later first row must not suggest another delimiter.
		s.opening, s.hasHead, end = f.preamble(nil, h, s.withBOM), true, h.rows
		s.absent = f.absentFrom(h)
		if s.withBOM && !bytes.HasPrefix(b, []byte(decode.ByteOrderMark)) {
			before = []byte(decode.ByteOrderMark)
		}
	}
	for end = f.pastBreaks(end); end < size; {
		end = f.pastBreaks(f.row(end))
		if end >= s.size {
			break
		}
	}
	return before, end, nil
}
