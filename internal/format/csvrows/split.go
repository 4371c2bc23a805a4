package csvrows

import (
	"bytes"
	"cmp"
	"io"

	"github.com/mergesink/mergesink/internal/format/decode"
)

// cutter finds where to cut a file of CSV.
type cutter struct {
	finder headFinder
	// size is the length in bytes from which a message is ended at the next row.
	size int
	// withBOM is set if each message needs a byte-order mark, so that the pipeline does not convert it from
	// csv.encoding again.
	withBOM bool
	// hasHead is set once the file's header has been looked for.
	hasHead bool
	// opening is the text, such as the header, that goes before each message but the first.
	opening []byte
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
		// Without a header, each message declares the delimiter, so that its first row cannot suggest another.
		h.declared = h.declared || !h.hasHeader()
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
