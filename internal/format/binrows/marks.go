package binrows

import "slices"

// SourceType is what a schema knows of a value that its JSON does not show.
type SourceType uint8

const (
	PlainSource    SourceType = iota
	BytesSource               // Bytes, in base64.
	bitsSource                // Debezium's BIT(n): a little-endian unsigned integer, in base64.
	WallSource                // A time on a clock without a zone, even if its text ends in Z.
	SetSource                 // MySQL's SET: its members, with commas between them.
	UnsignedSource            // MySQL's BIGINT UNSIGNED, sent as the signed number with the same bits.
	JSONSource                // A json or hstore column: JSON, in a string.
)

// ColumnTypeParameter holds the source's name for a column's type, if Debezium's connector has column.propagate.source.type.
const ColumnTypeParameter = "__debezium.source.column.type"

var connectSources = map[string]SourceType{
	"io.debezium.data.Bits":                   bitsSource,
	"io.debezium.data.Json":                   JSONSource,
	"io.debezium.data.EnumSet":                SetSource,
	"io.debezium.time.IsoTimestamp":           WallSource,
	"org.apache.kafka.connect.data.Timestamp": WallSource,
}

func ConnectSource(name, columnType string) SourceType {
	unsigned := []string{"BIGINT UNSIGNED", "BIGINT UNSIGNED ZEROFILL", "INT8 UNSIGNED", "INT8 UNSIGNED ZEROFILL"}
	if connectSources[name] == PlainSource && slices.Contains(unsigned, columnType) {
		return UnsignedSource
	}
	return connectSources[name]
}

// sourceType returns what must be remembered of a value once it has been restated as JSON.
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

// mark gives the source type of the value at one position of restated JSON.
type mark struct {
	At     int
	source SourceType
}

// Marks lists, in the order of their positions, the values of restated JSON that are not plain.
type Marks []mark

func (m Marks) search(position int) (int, bool) {
	return slices.BinarySearchFunc(m, position, func(m mark, position int) int { return m.At - position })
}

func (m Marks) At(position int) SourceType {
	if i, found := m.search(position); found {
		return m[i].source
	}
	return PlainSource
}

// ResetText starts the restating of a new value.
func (d *Decoder) ResetText() { d.Text, d.Marks = d.Text[:0], d.Marks[:0] }
