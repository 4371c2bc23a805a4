package protobuf

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
)

// protoFile is a compiled Protobuf schema. Its messages are the top-level message types, in order.
type protoFile struct {
	messages []*protoMessage
	// only is the type of every record, whatever its frame says. It is nil if the frame selects the type.
	only *protoMessage
}

func (f *protoFile) Format() string { return "protobuf" }

var errNoIndex = errors.New("the message's frame does not point to a message type of its schema; write it with a schema registry's Protobuf serializer")

// Pick reads the list of indexes in Confluent's frame, and follows them from a top-level message type down
// through the nested types. An empty list selects the first type.
func (f *protoFile) Pick(rest []byte) (binrows.MessageType, []byte, error) {
	count, size := binary.Varint(rest)
	if size <= 0 || count < 0 || count > jsonrows.MaxDepth {
		return nil, nil, errNoIndex
	}
	m, choices := f.only, f.messages
	for rest = rest[size:]; count > 0 || m == nil; count-- {
		var index int64
		if count > 0 {
			index, size = binary.Varint(rest)
			if size <= 0 {
				return nil, nil, errNoIndex
			}
			rest = rest[size:]
		}
		if f.only == nil {
			if uint64(index) >= uint64(len(choices)) || choices[index].shape == entryShape {
				return nil, nil, errNoIndex
			}
			m, choices = choices[index], choices[index].nested
		}
	}
	return m, rest, nil
}

// protoShape says what a message type stands for.
type protoShape uint8

const (
	// plainShape is an ordinary message, which becomes a JSON object.
	plainShape protoShape = iota
	// entryShape is an entry of a map.
	entryShape
	// innerShape stands for the value of its only field, as the wrapper types, Struct and ListValue do.
	innerShape
	// valueShape stands for the value of whichever field is set, as google.protobuf.Value does.
	valueShape
	// secondsShape is a time or a duration made of seconds and nanoseconds.
	secondsShape
	// dateShape is a date made of a year, a month and a day.
	dateShape
	// decimalShape is a decimal made of bytes, a precision and a scale.
	decimalShape
	// scaledShape is a decimal made of a scale and bytes.
	scaledShape
)

// denseNumbers is the field number below which fields are looked up in an array, and not in a map. Most
// schemas use only such numbers.
const denseNumbers = 128

// protoMessage is a compiled message type. Its LogicalType is set if the message stands for one scalar.
type protoMessage struct {
	binrows.LogicalType
	shape  protoShape
	fields []protoField
	names  []binrows.SchemaNames
	// dense holds, for each small field number, the field's index plus one, or 0 if there is no such field.
	dense [denseNumbers]uint16
	// sparse is like dense, for the other fields.
	sparse map[uint64]int
	nested []*protoMessage
}

// protoField is a compiled field of a message type.
type protoField struct {
	binrows.LogicalType
	// key is the field's name as a JSON key, with its colon.
	key      []byte
	number   uint64
	encoding protoreflect.Kind
	wire     protowire.Type
	// message is the field's type if that is a message, and otherwise nil.
	message  *protoMessage
	repeated bool
	// nullable is set if the field is null when it is not sent.
	nullable bool
	// fallback is the value of a field that is not sent and is not nullable.
	fallback binrows.Datum
	// inOneof is set if the field is in a oneof that the schema declares, and not in the one that "optional"
	// implies.
	inOneof bool
	// siblings lists the indexes of the other fields in the field's oneof.
	siblings []int
}

// protoTypes holds message types by their full names.
type protoTypes map[protoreflect.FullName]*protoMessage

// find returns the message type with a full name, or the only one whose name ends in that name. The error's
// text continues a sentence that starts with the file's name.
func (types protoTypes) find(name string) (*protoMessage, error) {
	// maxListed limits the names in the error, so that it stays readable.
	const maxListed = 20
	name = strings.TrimPrefix(name, ".")
	if m := types[protoreflect.FullName(name)]; m != nil {
		return m, nil
	}
	var all, matching []string
	for full, m := range types {
		if m.shape != entryShape && !strings.HasPrefix(string(full), "google.") {
			all = append(all, string(full))
			if strings.HasSuffix(string(full), "."+name) {
				matching = append(matching, string(full))
			}
		}
	}
	slices.Sort(all)
	switch choices := strings.Join(all[:min(len(all), maxListed)], ", "); {
	case len(matching) == 1:
		return types[protoreflect.FullName(matching[0])], nil
	case len(all) == 0:
		return nil, errors.New("has no message types; name the file that defines the stream's")
	case name == "":
		return nil, fmt.Errorf("has several message types; set schema.message to one of: %s", choices)
	default:
		return nil, fmt.Errorf("has no single message type %q; set schema.message to one of: %s", name, choices)
	}
}

func (types protoTypes) compileAll(list protoreflect.MessageDescriptors) (messages []*protoMessage) {
	for i := range list.Len() {
		messages = append(messages, types.compile(list.Get(i)))
	}
	return messages
}

// compile compiles a message type once. It registers the type before its fields, so that a type may refer to
// itself.
func (types protoTypes) compile(md protoreflect.MessageDescriptor) *protoMessage {
	if m := types[md.FullName()]; m != nil {
		return m
	}
	m := &protoMessage{sparse: map[uint64]int{}}
	types[md.FullName()] = m
	m.shape, m.Kind = shapeOf(md)
	if m.Kind == binrows.InstantDatum {
		// In Debezium's events, a Timestamp comes only from a column without a zone.
		m.Source = binrows.WallSource
	}
	for i := range md.Fields().Len() {
		fd := md.Fields().Get(i)
		m.fields = append(m.fields, types.compileField(fd))
		m.names = append(m.names, binrows.SchemaNames{string(fd.Name()), fd.JSONName()})
		if fd.Number() < denseNumbers && i < math.MaxUint16 {
			m.dense[fd.Number()] = uint16(i + 1)
		} else {
			m.sparse[uint64(fd.Number())] = i + 1
		}
	}
	if m.shape == innerShape && !m.fields[0].repeated {
		m.LogicalType = m.fields[0].LogicalType
	}
	m.nested = types.compileAll(md.Messages())
	return m
}

// shapeOf recognises the well-known message types. It checks their fields too, because a schema may define any
// name in its own way.
func shapeOf(md protoreflect.MessageDescriptor) (protoShape, binrows.DatumKind) {
	var kinds []string
	for i := range md.Fields().Len() {
		kinds = append(kinds, md.Fields().Get(i).Kind().String())
	}
	name, fields := string(md.FullName()), strings.Join(kinds, " ")
	known, isKnown := strings.CutPrefix(name, "google.protobuf.")
	switch {
	case md.IsMapEntry() && len(kinds) == 2:
		return entryShape, binrows.NotScalar
	case name == "google.protobuf.Timestamp" && fields == "int64 int32":
		return secondsShape, binrows.InstantDatum
	case name == "google.protobuf.Duration" && fields == "int64 int32":
		return secondsShape, binrows.DurationDatum
	case name == "google.type.Date" && fields == "int32 int32 int32":
		return dateShape, binrows.DateDatum
	case name == "confluent.type.Decimal" && fields == "bytes uint32 int32":
		return decimalShape, binrows.DecimalDatum
	case md.Name() == "VariableScaleDecimal" && fields == "int32 bytes":
		return scaledShape, binrows.DecimalDatum
	case name == "google.protobuf.Value":
		return valueShape, binrows.NotScalar
	case len(kinds) == 1 && (name == "google.type.Decimal" || isKnown && (known == "Struct" || strings.HasSuffix(known, "Value"))):
		return innerShape, binrows.NotScalar
	}
	return plainShape, binrows.NotScalar
}

func (types protoTypes) compileField(fd protoreflect.FieldDescriptor) protoField {
	f := protoField{
		key: append(binrows.AppendJSONString(nil, []byte(fd.Name())), ':'), number: uint64(fd.Number()), encoding: fd.Kind(),
		repeated: fd.Cardinality() == protoreflect.Repeated,
		nullable: fd.HasPresence() && !fd.HasDefault() && !fd.ContainingMessage().IsMapEntry(),
	}
	f.wire, f.Kind = encodings[fd.Kind()].wire, encodings[fd.Kind()].kind
	if fd.Message() != nil {
		f.message = types.compile(fd.Message())
		f.LogicalType = f.message.LogicalType
	} else if !f.repeated {
		f.fallback = protoDefault(fd.Default())
	}
	name := connectParameter(fd, "connect.name")
	if fd.Enum() != nil {
		f.LogicalType = protoEnum(fd.Enum())
	} else if m, ok := binrows.ConnectTimes[name]; ok && f.Kind == binrows.SignedDatum {
		f.LogicalType = m
	} else if f.message == nil {
		f.Source = binrows.ConnectSource(name, connectParameter(fd, binrows.ColumnTypeParameter))
	}
	if oneof := fd.ContainingOneof(); oneof != nil {
		f.inOneof = !oneof.IsSynthetic()
		for i := range oneof.Fields().Len() {
			if other := oneof.Fields().Get(i).Index(); other != fd.Index() {
				f.siblings = append(f.siblings, other)
			}
		}
	}
	return f
}

// encodings gives the wire type and the kind of value for each type of field.
var encodings = map[protoreflect.Kind]struct {
	wire protowire.Type
	kind binrows.DatumKind
}{
	protoreflect.BoolKind:     {protowire.VarintType, binrows.BoolDatum},
	protoreflect.EnumKind:     {protowire.VarintType, binrows.SignedDatum},
	protoreflect.Int32Kind:    {protowire.VarintType, binrows.SignedDatum},
	protoreflect.Int64Kind:    {protowire.VarintType, binrows.SignedDatum},
	protoreflect.Sint32Kind:   {protowire.VarintType, binrows.SignedDatum},
	protoreflect.Sint64Kind:   {protowire.VarintType, binrows.SignedDatum},
	protoreflect.Uint32Kind:   {protowire.VarintType, binrows.UnsignedDatum},
	protoreflect.Uint64Kind:   {protowire.VarintType, binrows.UnsignedDatum},
	protoreflect.Sfixed32Kind: {protowire.Fixed32Type, binrows.SignedDatum},
	protoreflect.Fixed32Kind:  {protowire.Fixed32Type, binrows.UnsignedDatum},
	protoreflect.FloatKind:    {protowire.Fixed32Type, binrows.FloatDatum},
	protoreflect.Sfixed64Kind: {protowire.Fixed64Type, binrows.SignedDatum},
	protoreflect.Fixed64Kind:  {protowire.Fixed64Type, binrows.UnsignedDatum},
	protoreflect.DoubleKind:   {protowire.Fixed64Type, binrows.DoubleDatum},
	protoreflect.StringKind:   {protowire.BytesType, binrows.StringDatum},
	protoreflect.BytesKind:    {protowire.BytesType, binrows.BytesDatum},
	protoreflect.MessageKind:  {protowire.BytesType, binrows.NotScalar},
	protoreflect.GroupKind:    {protowire.StartGroupType, binrows.NotScalar},
}

func protoEnum(ed protoreflect.EnumDescriptor) binrows.LogicalType {
	if ed.FullName() == "google.protobuf.NullValue" {
		return binrows.LogicalType{Kind: binrows.NullDatum}
	}
	m := binrows.LogicalType{Kind: binrows.EnumDatum, Symbols: map[uint64][]byte{}}
	for i := ed.Values().Len() - 1; i >= 0; i-- {
		// The loop runs backwards, so that the first of several names for one number wins.
		value := ed.Values().Get(i)
		m.Symbols[uint64(value.Number())] = []byte(value.Name())
	}
	return m
}

// protoDefault converts a field's default value to a datum.
func protoDefault(value protoreflect.Value) (v binrows.Datum) {
	switch x := value.Interface().(type) {
	case bool:
		v.Word = protowire.EncodeBool(x)
	case int32, int64:
		v.Word = uint64(value.Int())
	case uint32, uint64:
		v.Word = value.Uint()
	case protoreflect.EnumNumber:
		v.Word = uint64(x)
	case float32:
		v.Word = uint64(math.Float32bits(x))
	case float64:
		v.Word = math.Float64bits(x)
	case string:
		v.Bytes = []byte(x)
	case []byte:
		v.Bytes = x
	}
	return v
}

// confluentMeta is the number of the field option in which Kafka Connect's converter stores a type's
// parameters.
const confluentMeta = 1088

// connectParameter returns one of Kafka Connect's parameters of a field, or "". It parses the option from its
// bytes, because the option is an unknown field in a descriptor but a known one in a schema compiled from
// text.
func connectParameter(fd protoreflect.FieldDescriptor, name string) string {
	options, _ := proto.Marshal(fd.Options())
	for _, meta := range protoParts(options, confluentMeta) {
		for _, param := range protoParts(meta, 2) {
			if key, value := protoParts(param, 1), protoParts(param, 2); len(key) > 0 && len(value) > 0 && string(key[0]) == name {
				return string(value[0])
			}
		}
	}
	return ""
}

// protoParts returns the bytes of each occurrence of a field.
func protoParts(b []byte, number uint64) (parts [][]byte) {
	for i := 0; i < len(b); {
		tag, v, end := nextProtoField(b, i)
		if end == failed {
			break
		} else if tag>>3 == number {
			parts = append(parts, v.in(b))
		}
		i = end
	}
	return parts
}
