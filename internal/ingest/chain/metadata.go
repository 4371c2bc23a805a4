package chain

import (
	"math"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
)

// Metadata is a fact about a message that expressions may use like a field.
type Metadata struct {
	column.Field
	// append adds the value for one message to v.
	append func(v *column.Vector, from *checkpoint.Position, m *consumer.Message)
}

var stringType = column.Of(column.String)

// AllMetadata lists every kind of metadata. It must not be changed.
var AllMetadata = []*Metadata{
	{column.Field{Name: "_topic", Type: stringType}, func(v *column.Vector, from *checkpoint.Position, _ *consumer.Message) {
		v.AppendString(from.Source)
	}},
	{column.Field{Name: "_partition", Type: column.Of(column.UInt64)}, func(v *column.Vector, from *checkpoint.Position, _ *consumer.Message) {
		v.AppendWord(uint64(from.Partition))
	}},
	ofMessage("_offset", column.Of(column.UInt64), func(v *column.Vector, m *consumer.Message) { v.AppendWord(uint64(m.Offset)) }),
	ofMessage("_key", stringType, func(v *column.Vector, m *consumer.Message) { v.AppendBytes(m.Key) }),
	ofMessage("_subject", stringType, func(v *column.Vector, m *consumer.Message) { v.AppendString(m.Subject) }),
	ofMessage("_timestamp", column.Of(column.DateTime), func(v *column.Vector, m *consumer.Message) {
		v.AppendWord(uint64(millis(m) / 1000))
	}),
	ofMessage("_timestamp_ms", &column.Type{Kind: column.DateTime64, Scale: 3}, func(v *column.Vector, m *consumer.Message) {
		v.AppendWord(uint64(millis(m)))
	}),
	ofMessage("_headers", &column.Type{Kind: column.Map, Elems: []*column.Type{stringType, stringType}}, appendHeaders),
}

// ofMessage returns metadata whose value comes from the message alone.
func ofMessage(name string, t *column.Type, add func(*column.Vector, *consumer.Message)) *Metadata {
	return &Metadata{column.Field{Name: name, Type: t}, func(v *column.Vector, _ *checkpoint.Position, m *consumer.Message) { add(v, m) }}
}

// MetadataNamed returns the metadata with the given name, or nil.
func MetadataNamed(name string) *Metadata {
	for _, m := range AllMetadata {
		if m.Name == name {
			return m
		}
	}
	return nil
}

// millis returns a message's time, or 0 if it has none that a DateTime can hold.
func millis(m *consumer.Message) int64 {
	if m.Time < 0 || m.Time/1000 > math.MaxUint32 {
		return 0
	}
	return m.Time
}

// appendHeaders adds a message's headers to v as one Map value.
func appendHeaders(v *column.Vector, m *consumer.Message) {
	n := 0
	for name, value := range m.Headers() {
		v.Elems[0].AppendBytes(name)
		v.Elems[1].AppendBytes(value)
		n++
	}
	v.AppendNested(n)
}
