package protobuf

import (
	"bufio"
	"encoding/binary"
	"fmt"
	"math"

	"google.golang.org/protobuf/encoding/protowire"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/decode"
)

// NewBundler reads a file of messages that are each preceded by their length, into bundles of about size
// bytes.
func NewBundler(file *bufio.Reader, size int) *binrows.Bundler {
	var record []byte
	return binrows.NewBundler("", size, func() (_ []byte, err error) {
		if _, err := file.Peek(1); err != nil {
			return nil, err
		}
		length, err := binary.ReadUvarint(file)
		if err == nil {
			record, err = binrows.ReadExactly(file, record, length, binrows.MaxRecordBytes)
		}
		if err != nil {
			return nil, fmt.Errorf("%w; the file must be whole, and each message must follow its length as a varint, as writeDelimitedTo puts it", err)
		}
		return record, nil
	})
}

// looksDelimited reports whether a message makes more sense as delimited records than as one bare
// record. A length can pass for a field's tag, so such a message may parse, and give wrong values.
func (m *protoMessage) looksDelimited(message []byte) bool {
	count, ok := binrows.CountDelimited(message)
	if !ok || count == len(message) {
		// A message of only zero bytes is more likely a registry's frame than a list of empty records.
		return false
	}
	asBare := m.unexpectedBytes(message)
	return asBare > 0 && m.unexpectedBytesOfRecords(message) < asBare
}

// looksBare reports whether a message that can be cut into delimited records makes more sense as one bare
// record. It also recognises a record after a registry's frame, whose zero bytes would pass for empty records.
func (m *protoMessage) looksBare(message []byte) bool {
	record := message
	if len(message) > decode.IDFrameSize && message[0] == decode.IDMagic && message[1] == 0 && message[decode.IDFrameSize] == 0 {
		record = message[decode.IDFrameSize+1:]
	}
	return m.unexpectedBytes(record) == 0 && m.unexpectedBytesOfRecords(message) > 0
}

// unexpectedBytesOfRecords sums unexpectedBytes over the records of a delimited message.
func (m *protoMessage) unexpectedBytesOfRecords(message []byte) (unexpected int) {
	for len(message) > 0 && unexpected < notRecord {
		var record []byte
		record, message, _ = binrows.CutSized(message)
		unexpected += m.unexpectedBytes(record)
	}
	return unexpected
}

// notRecord is what unexpectedBytes returns for bytes that cannot be a record. It is larger than any message's
// length.
const notRecord = math.MaxInt32 / 2

// unexpectedBytes counts the bytes of a record that a serializer with this schema would not have written: the
// fields that are unknown, that repeat although they are singular, or that are out of numerical order.
func (m *protoMessage) unexpectedBytes(record []byte) (unexpected int) {
	var previous uint64
	for i := 0; i < len(record); {
		tag, _, end := nextProtoField(record, i)
		if end == failed {
			return notRecord
		}
		number, index := tag>>3, m.index(tag>>3)
		switch {
		case index >= 0 && !m.fields[index].takes(protowire.Type(tag&7)):
			return notRecord
		case index < 0 || number == previous && !m.fields[index].repeated:
			unexpected += end - i
		case m.fields[index].inOneof:
			// The serializers of Go and Rust write the members of a oneof out of order.
		case number < previous:
			unexpected += end - i
		default:
			previous = number
		}
		i = end
	}
	return unexpected
}
