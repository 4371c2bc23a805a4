package binrows

import "slices"

// SourceType is what a schema says about a value that the value's JSON does not show.
type SourceType uint8

const (
	// PlainSource means that the JSON says everything about the value.
	PlainSource SourceType = iota
	// BytesSource is for bytes, written in base64.
	BytesSource
	// bitsSource is for Debezium's BIT(n): a little-endian unsigned integer, written in base64.
	bitsSource
	// WallSource is for a time on a clock without a zone, even if its text ends in Z.
	WallSource
	// SetSource is for MySQL's SET: a string of members with commas between them.
	SetSource
	// UnsignedSource is for MySQL's BIGINT UNSIGNED, sent as the signed number with the same bits.
	UnsignedSource
	// JSONSource is for a json or hstore column: a string that holds JSON.
	JSONSource
)

// ColumnTypeParameter is the schema parameter that holds the database's name for a column's type. Debezium
// sends it if the connector has the option column.propagate.source.type.
const ColumnTypeParameter = "__debezium.source.column.type"

// connectSources gives the source types of Kafka Connect's named types.
var connectSources = map[string]SourceType{
	"io.debezium.data.Bits":                   bitsSource,
	"io.debezium.data.Json":                   JSONSource,
	"io.debezium.data.EnumSet":                SetSource,
	"io.debezium.time.IsoTimestamp":           WallSource,
	"org.apache.kafka.connect.data.Timestamp": WallSource,
}

// ConnectSource returns the source type of a value, given its type's name in Kafka Connect and in the
// database.
func ConnectSource(name, columnType string) SourceType {
	unsigned := []string{"BIGINT UNSIGNED", "BIGINT UNSIGNED ZEROFILL", "INT8 UNSIGNED", "INT8 UNSIGNED ZEROFILL"}
	if connectSources[name] == PlainSource && slices.Contains(unsigned, columnType) {
		return UnsignedSource
	}
	return connectSources[name]
}

// sourceType returns what must be remembered about a value of this type after it has been transcoded to JSON.
func (m *LogicalType) sourceType() SourceType {
	switch {
	case m.Source != PlainSource:
		return m.Source
	case m.Kind == BytesDatum:
		return BytesSource
	case m.Kind == WallDatum:
		return WallSource
	}
	return PlainSource
}

// mark gives the source type of the value that starts at one position of transcoded JSON.
type mark struct {
	At     int
	source SourceType
}

// Marks lists the values of transcoded JSON whose source type is not PlainSource, in the order of their
// positions.
type Marks []mark

// search returns the index of the first mark at or after a position, and whether a mark is exactly there.
func (m Marks) search(position int) (int, bool) {
	return slices.BinarySearchFunc(m, position, func(m mark, position int) int { return m.At - position })
}

// At returns the source type of the value that starts at a position.
func (m Marks) At(position int) SourceType {
	if i, found := m.search(position); found {
		return m[i].source
	}
	return PlainSource
}

// ResetText empties Text and Marks, before a new value is transcoded.
func (d *Decoder) ResetText() { d.Text, d.Marks = d.Text[:0], d.Marks[:0] }
