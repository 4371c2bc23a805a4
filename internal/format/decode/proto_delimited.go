package decode

import (
	"errors"
	"fmt"
	"math"

	"google.golang.org/protobuf/encoding/protowire"
)

const errNotDelimited frameError = "the message is not whole records that each follow their length; " +
	"if it is one record without a length, remove schema.framing"

var (
	errLooksDelimited = errors.New("the message looks like Protobuf records that each follow their length, as ClickHouse's Protobuf format " +
		"and writeDelimitedTo write them; set schema.framing to delimited")
	errHopelessRecords = LimitError(fmt.Sprintf("the message has over %d bad records; check the pipeline's schema and fields", MaxRejects))
	errNotOneRecord    = errors.New("the message is not one record after its length; send each change event as a message of its own")
)

// countDelimited returns how many records a message has, if it is nothing but records after their lengths.
func countDelimited(message []byte) (count int, ok bool) {
	for ok = true; ok && len(message) > 0; count++ {
		_, message, ok = cutSized(message)
	}
	return count, ok
}

// decodeDelimited gives each record an origin that is a delimited message of its own.
func (d *binaryDecoder) decodeDelimited(message []byte, id int) error {
	rows := d.json.Rows()
	count, ok := countDelimited(message)
	switch {
	case isBundle(message):
		return d.decodeBundle(message, id)
	case !ok || d.schemas.looksBare(message):
		d.fail(errNotDelimited)
		return d.settle(d.fault(message), Origin{message, id})
	case count > rows.most(len(message)):
		rows.reject(Origin{message, id}, errCrowded)
		return nil
	}
	if count == 1 { // The usual message is spared a look at the size of every vector.
		record, _, _ := cutSized(message)
		return d.settle(d.recordRow(d.schemas.only, record), Origin{message, id})
	}
	before, limit := rows.Block.Size(), len(rows.Rejects)+MaxRejects
	for rest := message; len(rest) > 0; {
		record, after, _ := cutSized(rest)
		origin := Origin{rest[:len(rest)-len(after)], id}
		if d.outgrows(before, message) {
			rows.reject(Origin{message, id}, errCrowded)
			return nil
		}
		if len(rows.Rejects) >= limit {
			rows.reject(Origin{message, id}, errHopelessRecords)
			return nil
		}
		err := d.recordRow(d.schemas.only, record)
		if err = d.settle(err, origin); err != nil {
			return err
		}
		rest = after
	}
	return nil
}

// looksDelimited reports whether a message makes more sense as delimited records than as one bare
// record. A length can pass for a field's tag, so such a message may parse, and give wrong values.
func (m *protoMessage) looksDelimited(message []byte) bool {
	count, ok := countDelimited(message)
	if !ok || count == len(message) { // Zero bytes alone are more likely a registry's frame than empty records.
		return false
	}
	asBare := m.oddBytes(message)
	return asBare > 0 && m.oddBytesOfRecords(message) < asBare
}

// looksBare is the opposite of looksDelimited, for a message that can be cut into records.
// It also sees a record after a registry's frame, whose zeros would pass for empty records.
func (m *protoMessage) looksBare(message []byte) bool {
	record := message
	if len(message) > idFrameSize && message[0] == idMagic && message[1] == 0 && message[idFrameSize] == 0 {
		record = message[idFrameSize+1:]
	}
	return m.oddBytes(record) == 0 && m.oddBytesOfRecords(message) > 0
}

// oddBytesOfRecords is oddBytes for a message of delimited records.
func (m *protoMessage) oddBytesOfRecords(message []byte) (odd int) {
	for len(message) > 0 && odd < notRecord {
		var record []byte
		record, message, _ = cutSized(message)
		odd += m.oddBytes(record)
	}
	return odd
}

// notRecord is what oddBytes returns for bytes that are no record at all. It is past any message's length.
const notRecord = math.MaxInt32 / 2

// oddBytes counts the bytes of a record's fields that a serializer with this schema would not have
// written: those that are unknown, repeated though singular, or out of their numbers' order.
func (m *protoMessage) oddBytes(record []byte) (odd int) {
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
			odd += end - i
		case m.fields[index].inOneof: // Go's and Rust's serializers write these out of order.
		case number < previous:
			odd += end - i
		default:
			previous = number
		}
		i = end
	}
	return odd
}
