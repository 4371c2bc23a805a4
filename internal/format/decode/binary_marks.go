package decode

import "slices"

// sourceType is what a schema knows of a value that its JSON does not show.
type sourceType uint8

const (
	plainSource    sourceType = iota
	bytesSource               // Bytes, in base64.
	bitsSource                // Debezium's BIT(n): a little-endian unsigned integer, in base64.
	wallSource                // A time on a clock without a zone, even if its text ends in Z.
	setSource                 // MySQL's SET: its members, with commas between them.
	unsignedSource            // MySQL's BIGINT UNSIGNED, sent as the signed number with the same bits.
	jsonSource                // A json or hstore column: JSON, in a string.
)

// columnTypeParameter holds the source's name for a column's type, if Debezium's connector has column.propagate.source.type.
const columnTypeParameter = "__debezium.source.column.type"

// connectSource returns the source type of a value from its name in Kafka Connect and its column's type.
func connectSource(name, columnType string) sourceType {
	switch name {
	case "io.debezium.data.Bits":
		return bitsSource
	case "io.debezium.data.Json":
		return jsonSource
	case "io.debezium.data.EnumSet":
		return setSource
	case "io.debezium.time.IsoTimestamp", "org.apache.kafka.connect.data.Timestamp":
		return wallSource
	}
	switch columnType {
	case "BIGINT UNSIGNED", "BIGINT UNSIGNED ZEROFILL", "INT8 UNSIGNED", "INT8 UNSIGNED ZEROFILL":
		return unsignedSource
	}
	return plainSource
}

// sourceType returns what must be remembered of a value once it has been restated as JSON.
func (m *meaning) sourceType() sourceType {
	switch {
	case m.source != plainSource:
		return m.source
	case m.kind == bytesDatum:
		return bytesSource
	case m.kind == wallDatum:
		return wallSource
	}
	return plainSource
}

// mark gives the source type of the value at one position of restated JSON.
type mark struct {
	at     int
	source sourceType
}

// marks lists, in the order of their positions, the values of restated JSON that are not plain.
type marks []mark

func (m marks) search(position int) (int, bool) {
	return slices.BinarySearchFunc(m, position, func(m mark, position int) int { return m.at - position })
}

func (m marks) at(position int) sourceType {
	if i, found := m.search(position); found {
		return m[i].source
	}
	return plainSource
}

// resetText starts the restating of a new value.
func (d *binaryDecoder) resetText() { d.text, d.marks = d.text[:0], d.marks[:0] }
