package decode

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"unicode/utf16"

	"golang.org/x/text/encoding"
	"golang.org/x/text/transform"

	"github.com/mergesink/mergesink/internal/format/swar"
)

// longestRow is as much as a request may hold. A [Splitter] looks that far ahead.
const longestRow = 16 << 20

var errLongRow = fmt.Errorf("a row takes over %d MiB; check the file's format, and that no object wraps its rows", longestRow>>20)

// Splitter cuts a file between rows, into messages that decode as the whole would. Where it
// cuts depends on the text alone, and not on how that arrives.
type Splitter struct {
	from   io.Reader
	buffer []byte
	start  int  // Of what is left in the buffer.
	ended  bool // The buffer has all of that.
	lines  int
	passed int64

	Cutter
}

// Cutter is the part of a [Splitter] that knows the format.
type Cutter interface {
	// Cut returns where the next message ends in the padded text b, and what must go before and after it.
	Cut(b []byte, size int, ended bool) (before []byte, end int, after []byte)
	// Absent returns the headings of fields that the file's header lacks, once a message has been cut.
	Absent() []string
}

// NewSplitter returns a splitter of a file in a charset, which is nil for Unicode.
func NewSplitter(from io.Reader, charset encoding.Encoding, cutter Cutter) (*Splitter, error) {
	r := bufio.NewReader(from)
	start, err := r.Peek(4)
	if err != nil && !errors.Is(err, io.EOF) {
		return nil, err
	}
	s := &Splitter{from: r, Cutter: cutter}
	if width, order := WideForm(start); width > 0 {
		s.from = transform.NewReader(r, wideText{width: width, order: order})
	} else if charset != nil && !bytes.HasPrefix(start, []byte(ByteOrderMark)) {
		s.from = transform.NewReader(r, brokenMarker{charset.NewDecoder()})
	}
	return s, nil
}

// Lines returns how many line feeds of the file have been passed.
func (s *Splitter) Lines() int { return s.lines }

// Share returns how much of the text that it has read is in the messages so far, from 0 to 1.
func (s *Splitter) Share() float64 {
	return float64(s.passed) / float64(max(s.passed+int64(len(s.buffer)-s.start), 1))
}

// Next returns a new message, or [io.EOF]. It gives nothing of the text just before a failed read.
func (s *Splitter) Next() ([]byte, error) {
	if err := s.fill(); err != nil {
		return nil, err
	}
	text := s.buffer[s.start:]
	if len(text) == 0 {
		return nil, io.EOF
	}
	before, end, after := s.Cut(text[:len(text)+swar.Padding], len(text), s.ended)
	if end > longestRow || end == len(text) && !s.ended {
		return nil, errLongRow
	}
	s.start, s.lines = s.start+end, s.lines+bytes.Count(text[:end], []byte("\n"))
	s.passed += int64(end)
	return slices.Concat(before, text[:end], after), nil
}

// fill reads twice as far as it must, so that it seldom moves the text. It leaves padding after it.
func (s *Splitter) fill() error {
	if s.ended || len(s.buffer)-s.start > longestRow {
		return nil
	}
	b := bytes.NewBuffer(s.buffer[:copy(s.buffer, s.buffer[s.start:])])
	_, err := io.CopyN(b, s.from, int64(2*longestRow-bytes.MinRead-b.Len()))
	s.ended = errors.Is(err, io.EOF)
	if err != nil && !s.ended {
		return err
	}
	s.buffer, s.start = append(b.Bytes(), make([]byte, swar.Padding)...)[:b.Len()], 0
	return nil
}

// wideText converts a stream of UTF-16 or UTF-32 as the decoders convert a message.
type wideText struct {
	transform.NopResetter
	width int
	order binary.ByteOrder
}

func (w wideText) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	read = len(src)
	if limit := len(dst) / 2; read > limit {
		read, err = limit, transform.ErrShortDst
	}
	if err != nil || !atEOF {
		read -= read % w.width
		if w.width == 2 && read > 0 && utf16.DecodeRune(rune(w.order.Uint16(src[read-2:])), 0xdc00) > 0xffff {
			read -= 2 // The first half of a pair.
		}
	}
	if err == nil && read < len(src) {
		err = transform.ErrShortSrc
	}
	return copy(dst, FromWide(src[:read], w.width, w.order)), read, err
}

// brokenMarker is a charset's decoder whose failures fail their rows.
type brokenMarker struct{ transform.Transformer }

func (m brokenMarker) Transform(dst, src []byte, atEOF bool) (written, read int, err error) {
	written, read, err = m.Transformer.Transform(dst, src, atEOF)
	MarkBroken(dst[:written])
	return written, read, err
}
