package binrows

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/registry"
)

// Framing says what surrounds the record in each message of Avro or Protobuf.
type Framing uint8

// These constants are the framings.
const (
	// Bare means that a message is exactly one record.
	Bare Framing = iota
	// Confluent means that a schema ID comes before the record, or in a Kafka header.
	Confluent
	// Delimited means that a message holds Protobuf records, each after its length.
	Delimited
	// SingleObject means that the fingerprint of an Avro schema comes before the record.
	SingleObject
	// Glue means that the frame of AWS Glue's serializers comes before an Avro record.
	Glue
)

// Avro's single-object encoding has two marker bytes, and then an 8-byte fingerprint.
const singleObjectMagic, singleObjectFrameSize = "\xc3\x01", 10

// Context implements [decode.Contextual].
func (d *Decoder) Context() *decode.Context { return &d.context }

// messagePart selects the value or the key of a message. In a registry, each part has its own subject.
type messagePart uint8

const (
	valuePart messagePart = iota
	keyPart
)

// guidOfPart is a schema's GUID, and the part of the message that named it.
type guidOfPart struct {
	guid [16]byte
	part messagePart
}

// headerFrame returns the frame of a part that came in a Kafka header, or nil.
func (d *Decoder) headerFrame(part messagePart) []byte {
	switch {
	case d.schemas.Framing != Confluent:
		return nil
	case part == keyPart:
		return d.context.KeyFrame
	}
	return d.context.ValueFrame
}

// IsFramedValue reports whether a value has its frame in a Kafka header. Such a value is a record even if it
// is empty, because Protobuf writes no bytes for a record whose fields all have their defaults.
func (d *Decoder) IsFramedValue(value []byte) bool {
	return value != nil && d.headerFrame(valuePart) != nil
}

// IsRegisteredKey reports whether a key was written with a schema from the registry. It is always false for a
// schema file, which describes only the values, and would misread a key.
func (d *Decoder) IsRegisteredKey(key []byte) bool {
	return d.schemas.registry != nil && (key != nil && d.headerFrame(keyPart) != nil || len(key) > 0 && key[0] == decode.IDMagic)
}

// unframe returns the type and the bytes of a message's record. With the Delimited framing, the caller must
// already have removed the length. A [*decode.BadMessageError] blames the message, and any other error means
// that the environment failed.
func (d *Decoder) unframe(message []byte, part messagePart) (t MessageType, record []byte, err error) {
	switch record = message; d.schemas.Framing {
	case Confluent:
		return d.unframeConfluent(message, part)
	case SingleObject:
		record, err = d.schemas.cutFingerprint(message)
	case Glue:
		record, err = d.cutGlueFrame(message)
	}
	if err != nil {
		d.Fail(err)
		return nil, nil, d.diagnose(message)
	}
	return d.schemas.Only, record, nil
}

func (d *Decoder) unframeConfluent(message []byte, part messagePart) (MessageType, []byte, error) {
	frame := d.headerFrame(part)
	inHeader := frame != nil
	if !inHeader {
		frame = message
	}
	var schema WriterSchema
	var err error
	switch {
	case len(frame) >= decode.IDFrameSize && frame[0] == decode.IDMagic:
		schema, err = d.schemaByNumber(binary.BigEndian.Uint32(frame[1:]), part)
		frame = frame[decode.IDFrameSize:]
	case len(frame) >= decode.GUIDFrameSize && frame[0] == decode.GUIDMagic && inHeader:
		schema, err = d.schemaByGUID(guidOfPart{[16]byte(frame[1:]), part})
		frame = frame[decode.GUIDFrameSize:]
	default:
		d.Fail(badFrame(frame, inHeader))
		err = d.diagnose(message)
	}
	if err != nil {
		return nil, nil, err
	}
	t, record, err := schema.Pick(frame)
	if err != nil {
		return nil, nil, decode.BadMessage(err)
	}
	if inHeader {
		record = message
	}
	return t, record, nil
}

// schemaByNumber returns the schema with an ID. It remembers only the schemas of the current topic, because
// the lookup names the topic's subject.
func (d *Decoder) schemaByNumber(number uint32, part messagePart) (WriterSchema, error) {
	if d.context.Topic != d.topic {
		d.topic = d.context.Topic
		d.byNumber.forget()
	}
	// The key is one word, which is faster to compare than a struct.
	key := uint64(part)<<32 | uint64(number)
	if schema, known := d.byNumber.get(key); known {
		return schema, nil
	}
	id := registry.ID{Number: number}
	if d.topic != "" {
		id.Subject = d.topic + [...]string{valuePart: "-value", keyPart: "-key"}[part]
	}
	schema, err := d.schemas.lookUp(id, part)
	if err == nil {
		d.byNumber.put(key, schema)
	}
	return schema, err
}

func (d *Decoder) schemaByGUID(key guidOfPart) (WriterSchema, error) {
	if schema, known := d.byGUID.get(key); known {
		return schema, nil
	}
	schema, err := d.schemas.lookUp(registry.ID{GUID: key.guid}, key.part)
	if err == nil {
		d.byGUID.put(key, schema)
	}
	return schema, err
}

// frameError says that a message lacks the frame which the pipeline expects.
type frameError string

func (e frameError) Error() string { return string(e) }

const (
	errUnframed frameError = "the message does not start with the zero byte and schema ID that a registry's serializer writes; " +
		"check the pipeline's format, or read other messages with schema.file and the schema.framing that they have"
	errNotSingleObject frameError = "the message does not start with the bytes C3 01 and a fingerprint, as Avro's single-object encoding does; correct schema.framing"
	errNotGlue         frameError = "the message does not start with the 18 bytes that AWS Glue's serializers write; correct schema.framing"
)

func badFrame(frame []byte, inHeader bool) error {
	switch {
	case inHeader:
		return fmt.Errorf("the message's header %s or %s holds no schema ID; write it with a schema registry's serializer", decode.ValueFrameHeader, decode.KeyFrameHeader)
	case len(frame) < decode.IDFrameSize:
		return fmt.Errorf("the message has %d bytes, too few for a zero byte and a schema ID; write it with a schema registry's serializer", len(frame))
	}
	return errUnframed
}

func hasSingleObjectFrame(message []byte) bool {
	return len(message) >= singleObjectFrameSize && bytes.HasPrefix(message, []byte(singleObjectMagic))
}

func hasGlueFrame(message []byte) bool {
	return len(message) >= decode.GlueFrameSize && message[0] == decode.GlueMagic && (message[1] == decode.GlueUncompressed || message[1] == decode.GlueZlib)
}

// cutFingerprint checks the frame of Avro's single-object encoding, and returns the record after it.
func (s *Schemas) cutFingerprint(message []byte) ([]byte, error) {
	if !hasSingleObjectFrame(message) {
		return nil, errNotSingleObject
	}
	if got := binary.LittleEndian.Uint64(message[len(singleObjectMagic):]); got != s.Fingerprint {
		return nil, fmt.Errorf("the message was written with a schema whose fingerprint is %016x, and schema.file has %016x; name the schema that it was written with", got, s.Fingerprint)
	}
	return message[singleObjectFrameSize:], nil
}

var errLargeGlueRecord = fmt.Errorf("the message inflates to more than the limit of %d MiB; split it", MaxRecordBytes>>20)

// cutGlueFrame returns the record after AWS Glue's frame, decompressed if needed. The record is valid until
// the next call.
func (d *Decoder) cutGlueFrame(message []byte) ([]byte, error) {
	if !hasGlueFrame(message) {
		return nil, errNotGlue
	}
	if message[1] == decode.GlueUncompressed {
		return message[decode.GlueFrameSize:], nil
	}
	record, err := d.inflater.inflate(message[decode.GlueFrameSize:])
	if err != nil {
		return nil, fmt.Errorf("the message's zlib data is damaged: %w", err)
	}
	if len(record) > MaxRecordBytes {
		return nil, errLargeGlueRecord
	}
	d.Prepare(record)
	return record, nil
}

// inflater keeps the memory that zlib needs from one message to the next.
type inflater struct {
	input  bytes.Reader
	reader io.ReadCloser
	output bytes.Buffer
}

// inflate decompresses zlib data into a buffer that is valid until the next call. It stops one byte past
// MaxRecordBytes, so that the caller can see that the limit was passed.
func (z *inflater) inflate(compressed []byte) (_ []byte, err error) {
	z.input.Reset(compressed)
	if z.reader == nil {
		z.reader, err = zlib.NewReader(&z.input)
	} else {
		err = z.reader.(zlib.Resetter).Reset(&z.input, nil)
	}
	if err != nil {
		return nil, err
	}
	if z.output.Cap() > decode.KeptBuffer {
		z.output = bytes.Buffer{}
	}
	z.output.Reset()
	_, err = z.output.ReadFrom(io.LimitReader(z.reader, MaxRecordBytes+1))
	return z.output.Bytes(), err
}

// framingAdvice returns advice if a message seems to have another framing than the pipeline expects, and
// otherwise "".
func (s *Schemas) framingAdvice(message []byte) string {
	switch {
	case hasGlueFrame(message) && s.Format != "avro":
		return "it starts with the header of AWS Glue's serializers, which is read only for Avro and JSON"
	case hasGlueFrame(message) && s.Framing != Glue:
		return "it starts with the header of AWS Glue's serializers, so set schema.file, and set schema.framing to glue"
	case hasSingleObjectFrame(message) && s.Format == "avro" && s.Framing != SingleObject:
		return "it starts as Avro's single-object encoding does, so set schema.file, and set schema.framing to single_object"
	case len(message) >= decode.IDFrameSize && message[0] == decode.IDMagic && s.Framing != Confluent:
		return "if a registry's serializer wrote it, set schema.framing to confluent"
	}
	return ""
}

// AvroMagic is how an Avro container file starts.
const AvroMagic = "Obj\x01"
