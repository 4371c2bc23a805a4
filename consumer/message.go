package consumer

import (
	"encoding/binary"
	"iter"
	"slices"
)

// Message is one Kafka record or NATS message.
type Message struct {
	// Value is nil for a tombstone.
	Value []byte
	// Key is nil for a NATS message.
	Key []byte
	// Offset is the Kafka offset, or the sequence in the NATS stream.
	Offset int64
	// Time is in milliseconds since 1970.
	Time int64
	// Subject is empty for a Kafka record.
	Subject string

	// headers holds names and values alternately, each preceded by its length as a signed varint.
	headers []byte
}

// Headers yields the name and value of each header. A name may repeat.
func (m *Message) Headers() iter.Seq2[[]byte, []byte] {
	return func(yield func(name, value []byte) bool) {
		for rest := m.headers; len(rest) > 0; {
			var name, value []byte
			name, rest = cutField(rest)
			value, rest = cutField(rest)
			if name == nil || !yield(name, value) {
				return
			}
		}
	}
}

// AddHeader appends a header to m.
func (m *Message) AddHeader(name, value string) {
	m.headers = appendHeader(slices.Clip(m.headers), name, value)
}

func appendHeader(dst []byte, name, value string) []byte {
	dst = append(binary.AppendVarint(dst, int64(len(name))), name...)
	return append(binary.AppendVarint(dst, int64(len(value))), value...)
}

// cutField splits off one length-prefixed field, which is nil if it is null or malformed.
func cutField(b []byte) (field, rest []byte) {
	size, n := binary.Varint(b)
	if n <= 0 || size > int64(len(b)-n) {
		return nil, nil
	}
	b = b[n:]
	if size < 0 {
		return nil, b
	}
	return b[:size], b[size:]
}
