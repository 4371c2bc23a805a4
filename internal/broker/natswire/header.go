package natswire

import (
	"bytes"
	"slices"

	"github.com/nats-io/nats.go"
)

// headerVersion is the first line of a block of headers, unless a status follows it.
const headerVersion = "NATS/1.0"

// Field is one header of a message.
type Field struct{ Name, Value []byte }

// AppendFields appends the headers in a [Message]'s block, sorted by name. Those with equal names keep
// their order. A status in the block's first line becomes the headers Status and Description. If the
// block is malformed, AppendFields returns dst and an error.
func AppendFields(dst []Field, block []byte) ([]Field, error) {
	if len(block) == 0 {
		return dst, nil
	}
	fields, usual := appendUsualFields(dst, block)
	if !usual {
		header, err := nats.DecodeHeadersMsg(block)
		if err != nil {
			return dst, err
		}
		fields = dst
		for name, values := range header {
			for _, value := range values {
				fields = append(fields, Field{[]byte(name), []byte(value)})
			}
		}
	}
	slices.SortStableFunc(fields[len(dst):], func(a, b Field) int { return bytes.Compare(a.Name, b.Name) })
	return fields, nil
}

// appendUsualFields reads, without allocating, a well-formed block that has no status.
func appendUsualFields(dst []Field, block []byte) (_ []Field, ok bool) {
	line, block, ok := cutLine(block)
	if !ok || string(line) != headerVersion {
		return dst, false
	}
	for {
		line, block, ok = cutLine(block)
		if !ok || len(line) == 0 {
			return dst, ok
		}
		colon := bytes.IndexByte(line, ':')
		if colon <= 0 {
			return dst, false
		}
		dst = append(dst, Field{line[:colon], bytes.TrimLeft(line[colon+1:], " \t")})
	}
}

func cutLine(b []byte) (line, rest []byte, ok bool) {
	line, rest, ok = bytes.Cut(b, []byte("\n"))
	return bytes.TrimSuffix(line, []byte("\r")), rest, ok
}

// appendBlock appends headers that the library has parsed, as a block for AppendFields.
func appendBlock(dst []byte, header nats.Header) []byte {
	if len(header) == 0 {
		return dst
	}
	dst = append(dst, headerVersion+"\r\n"...)
	for name, values := range header {
		for _, value := range values {
			dst = append(append(dst, name...), ':')
			dst = append(append(dst, value...), "\r\n"...)
		}
	}
	return append(dst, "\r\n"...)
}
