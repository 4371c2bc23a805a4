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

// protoFile is a schema of Protobuf.
type protoFile struct {
	messages []*protoMessage
	only     *protoMessage // If set, it is the type of every message, whatever its frame says.
}

func (f *protoFile) Format() string { return "protobuf" }

var errNoIndex = errors.New("the message's frame does not point to a message type of its schema; write it with a schema registry's Protobuf serializer")

// Pick follows the frame's indexes, from a top-level message down through nested ones. None stands for the first.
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
	plainShape protoShape = iota
	entryShape            // An entry of a map.
	innerShape            // The value of its only field, as wrappers, Struct and ListValue do.
	valueShape            // The value of whichever field is set.
	// The rest are one scalar made of several fields.
	secondsShape // Seconds and nanoseconds.
	dateShape    // A year, a month and a day.
	decimalShape // Bytes first, and a scale last.
	scaledShape  // A scale, and then bytes.
)

// denseNumbers is how many field numbers are looked up in a table, and not by search.
const denseNumbers = 128

type protoMessage struct {
	binrows.LogicalType
	shape  protoShape
	fields []protoField
	names  []binrows.SchemaNames
	dense  [denseNumbers]uint16 // By number: one more than the field's index, or 0.
	sparse map[uint64]int       // The same, for the other fields.
	nested []*protoMessage
}

type protoField struct {
	binrows.LogicalType
	key      []byte // Its name in JSON, with the colon.
	number   uint64
	encoding protoreflect.Kind
	wire     protowire.Type
	message  *protoMessage
	repeated bool
	nullable bool          // When it is not sent, it has no value,
	fallback binrows.Datum // or else this one.
	inOneof  bool          // It is a member of a oneof that the schema declares.
	siblings []int         // The other fields of its oneof.
}

// protoTypes holds message types by their full names.
type protoTypes map[protoreflect.FullName]*protoMessage

func (types protoTypes) find(name string) (*protoMessage, error) {
	const maxListed = 20 // Enough to choose from, and still one message.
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

func (types protoTypes) compile(md protoreflect.MessageDescriptor) *protoMessage {
	if m := types[md.FullName()]; m != nil {
		return m
	}
	m := &protoMessage{sparse: map[uint64]int{}}
	types[md.FullName()] = m
	m.shape, m.Kind = shapeOf(md)
	if m.Kind == binrows.InstantDatum {
		m.Source = binrows.WallSource // In Debezium's events, a Timestamp comes only from a column without a zone.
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

// shapeOf checks the fields too, since a schema may define any name as it likes.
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
	for i := ed.Values().Len() - 1; i >= 0; i-- { // Of aliases, the first counts.
		value := ed.Values().Get(i)
		m.Symbols[uint64(value.Number())] = []byte(value.Name())
	}
	return m
}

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

// confluentMeta is the number of the option in which Kafka Connect's converter notes parameters.
const confluentMeta = 1088

// connectParameter returns one of the parameters of a field. The option is read from its bytes,
// since it is an unknown field in a descriptor and a known one after compiling text.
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
