package protobuf

import (
	"encoding/binary"
	"errors"

	"google.golang.org/protobuf/encoding/protowire"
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
	binrows.Meaning
	shape  protoShape
	fields []protoField
	names  []binrows.SchemaNames
	dense  [denseNumbers]uint16 // By number: one more than the field's index, or 0.
	sparse map[uint64]int       // The same, for the other fields.
	nested []*protoMessage
}

type protoField struct {
	binrows.Meaning
	key      []byte // Its name in JSON, with the colon.
	number   uint64
	encoding protoreflect.Kind
	wire     protowire.Type
	message  *protoMessage
	repeated bool
	nullable bool          // When it is not sent, it has no value,
	fallback binrows.Datum // or else this one.
	inOneof  bool          // It is a member of a oneof that the schema declares.
	rivals   []int         // The other fields of its oneof.
}
