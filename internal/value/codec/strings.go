package codec

import (
	"encoding/binary"
	"slices"

	"github.com/mergesink/mergesink/column"
)

// shortCopy bytes are moved with one load and one store, which beats a call to memmove.
// Buffers end with that much slack.
const shortCopy = 16

// appendStrings stores the prefix that all the strings share, then the lengths of
// their suffixes, and then the suffixes.
func (e *Encoder) appendStrings(dst []byte, v *column.Vector) []byte {
	prefix := commonPrefix(v)
	lengths, total := e.push(v.Len()), 0
	defer e.pop(1)
	for i, span := range v.Words {
		lengths[i] = span&column.MaxSpan - uint64(len(prefix))
		total += int(lengths[i])
	}
	e.text = slices.Grow(e.text[:0], total+shortCopy)[:total+shortCopy]
	text, at := e.text, 0
	for _, span := range v.Words {
		start, end := column.Bounds(span)
		start += len(prefix)
		move(text[at:], v.Data[start:], end-start)
		at += end - start
	}
	return e.appendBytes(e.appendWords(AppendSized(dst, prefix), lengths, 0), text[:total])
}

// move copies n bytes from src to dst. It may write shortCopy bytes even if n is less,
// so dst needs that much room.
func move(dst, src []byte, n int) {
	if n <= shortCopy && cap(src) >= shortCopy {
		*(*[shortCopy]byte)(dst) = [shortCopy]byte(src[:shortCopy])
	} else {
		copy(dst, src[:n])
	}
}

func commonPrefix(v *column.Vector) []byte {
	prefix := v.Bytes(0)
	for row := 1; row < v.Len() && len(prefix) > 0; row++ {
		s, n := v.Bytes(row), 0
		limit := min(len(s), len(prefix))
		for n+8 <= limit && binary.LittleEndian.Uint64(s[n:]) == binary.LittleEndian.Uint64(prefix[n:]) {
			n += 8
		}
		for n < limit && s[n] == prefix[n] {
			n++
		}
		prefix = prefix[:n]
	}
	return prefix
}

// readStrings reads what appendStrings stored. It puts the bytes in v.Data, and a span
// for each string in spans.
func (d *Decoder) readStrings(in *Input, v *column.Vector, spans []uint64) {
	prefix := in.Sized()
	d.readWords(in, spans, 0)
	total, width := 0, uint64(v.Type.Width())
	for i, rest := range spans {
		length := rest + uint64(len(prefix))
		if rest|length > column.MaxSpan || width != 0 && length != width {
			in.Fail()
			return
		}
		spans[i] = column.Span(total, int(length))
		total += int(length)
	}
	if !d.spend(in, total) {
		return
	}
	v.Data = slices.Grow(v.Data[:0], total+shortCopy)[:total]
	if len(prefix) == 0 {
		d.readBytes(in, v.Data)
		return
	}
	rests := total - len(prefix)*len(spans)
	d.text = slices.Grow(d.text[:0], rests+shortCopy)[:rests]
	d.readBytes(in, d.text)
	data, text := v.Data[:total+shortCopy], d.text
	for _, span := range spans {
		start, end := column.Bounds(span)
		move(data[start:], prefix, len(prefix))
		start += len(prefix)
		move(data[start:], text, end-start)
		text = text[end-start:]
	}
}
