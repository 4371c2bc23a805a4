package decode

import (
	"bytes"
	"compress/zlib"
	"encoding/binary"
	"fmt"
	"io"

	"github.com/mergesink/mergesink/internal/format/registry"
)

// Framing says what surrounds the record in each message of Avro or Protobuf.
type Framing uint8

// The framings.
const (
	Bare         Framing = iota // Nothing does.
	Confluent                   // A schema's ID comes before it, or in a header.
	Delimited                   // Protobuf only: there may be several records, each after its length.
	SingleObject                // Avro only: the schema's fingerprint comes before it.
	Glue                        // Avro only: the header of AWS Glue's serializers comes before it.
)

// The headers that serializers put before a record, each as its first byte and its length.
const (
	// Confluent's serializers write a 4-byte schema ID, or in a Kafka header a 16-byte GUID.
	idMagic, idFrameSize     = 0, 5
	guidMagic, guidFrameSize = 1, 17
	// AWS Glue's serializers write a byte for the compression, and then a 16-byte schema version.
	glueMagic, glueFrameSize   = 3, 18
	glueUncompressed, glueZlib = 0, 5
)

// Avro's single-object encoding has two marker bytes, and then an 8-byte fingerprint.
const singleObjectMagic, singleObjectFrameSize = "\xc3\x01", 10

// The Kafka headers in which Confluent's serializers can put a frame, in place of the message's start.
const (
	KeyFrameHeader   = "__key_schema_id"
	ValueFrameHeader = "__value_schema_id"
)

// Context is what a decoder needs to know of a message, beside its bytes, to find its schema.
type Context struct {
	Topic                string // Empty if the message is not Kafka's.
	KeyFrame, ValueFrame []byte // The values of its headers, or nil.
}

// Contextual is a decoder that reads each message in a [Context].
type Contextual interface {
	// Context returns the decoder's context, which the caller fills in before each message.
	Context() *Context
}

func (d *binaryDecoder) Context() *Context { return &d.context }

// messagePart is the value or the key of a message. Each has a subject of its own in a registry.
type messagePart uint8

const (
	valuePart messagePart = iota
	keyPart
)

// guidOfPart is a GUID with the part of a message that named it.
type guidOfPart struct {
	guid [16]byte
	part messagePart
}

// headerFrame returns the frame that came in a header, or nil.
func (d *binaryDecoder) headerFrame(part messagePart) []byte {
	switch {
	case d.schemas.framing != Confluent:
		return nil
	case part == keyPart:
		return d.context.KeyFrame
	}
	return d.context.ValueFrame
}

// isFramedValue reports whether a header's frame makes a record of bytes that would otherwise be
// no message. Protobuf writes nothing at all for a record whose fields have their defaults.
func (d *binaryDecoder) isFramedValue(value []byte) bool {
	return value != nil && d.headerFrame(valuePart) != nil
}

// isRegisteredKey reports whether a key was written through the registry. A file has only the schema
// of values, by which a key would be misread.
func (d *binaryDecoder) isRegisteredKey(key []byte) bool {
	return d.schemas.registry != nil && (key != nil && d.headerFrame(keyPart) != nil || len(key) > 0 && key[0] == idMagic)
}

// unframe returns the type and the bytes of a message's record. A delimited one must already have
// lost its length. Its error is a [*BadMessageError], or else means that the environment failed.
func (d *binaryDecoder) unframe(message []byte, part messagePart) (t messageType, record []byte, err error) {
	switch record = message; d.schemas.framing {
	case Confluent:
		return d.unframeConfluent(message, part)
	case SingleObject:
		record, err = d.schemas.cutFingerprint(message)
	case Glue:
		record, err = d.cutGlueFrame(message)
	}
	if err != nil {
		d.fail(err)
		return nil, nil, d.fault(message)
	}
	return d.schemas.only, record, nil
}

func (d *binaryDecoder) unframeConfluent(message []byte, part messagePart) (messageType, []byte, error) {
	frame := d.headerFrame(part)
	inHeader := frame != nil
	if !inHeader {
		frame = message
	}
	var schema writerSchema
	var err error
	switch {
	case len(frame) >= idFrameSize && frame[0] == idMagic:
		schema, err = d.schemaByNumber(binary.BigEndian.Uint32(frame[1:]), part)
		frame = frame[idFrameSize:]
	case len(frame) >= guidFrameSize && frame[0] == guidMagic && inHeader:
		schema, err = d.schemaByGUID(guidOfPart{[16]byte(frame[1:]), part})
		frame = frame[guidFrameSize:]
	default:
		d.fail(badFrame(frame, inHeader))
		err = d.fault(message)
	}
	if err != nil {
		return nil, nil, err
	}
	t, record, err := schema.pick(frame)
	if err != nil {
		return nil, nil, badMessage(err)
	}
	if inHeader {
		record = message
	}
	return t, record, nil
}

func (d *binaryDecoder) schemaByNumber(number uint32, part messagePart) (writerSchema, error) {
	if d.context.Topic != d.topic {
		d.topic = d.context.Topic
		d.byNumber.forget()
	}
	key := uint64(part)<<32 | uint64(number) // One word is quicker to compare than a struct.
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

func (d *binaryDecoder) schemaByGUID(key guidOfPart) (writerSchema, error) {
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
		return fmt.Errorf("the message's header %s or %s holds no schema ID; write it with a schema registry's serializer", ValueFrameHeader, KeyFrameHeader)
	case len(frame) < idFrameSize:
		return fmt.Errorf("the message has %d bytes, too few for a zero byte and a schema ID; write it with a schema registry's serializer", len(frame))
	}
	return errUnframed
}

func hasSingleObjectFrame(message []byte) bool {
	return len(message) >= singleObjectFrameSize && bytes.HasPrefix(message, []byte(singleObjectMagic))
}

func hasGlueFrame(message []byte) bool {
	return len(message) >= glueFrameSize && message[0] == glueMagic && (message[1] == glueUncompressed || message[1] == glueZlib)
}

func (s *Schemas) cutFingerprint(message []byte) ([]byte, error) {
	if !hasSingleObjectFrame(message) {
		return nil, errNotSingleObject
	}
	if got := binary.LittleEndian.Uint64(message[len(singleObjectMagic):]); got != s.fingerprint {
		return nil, fmt.Errorf("the message was written with a schema whose fingerprint is %016x, and schema.file has %016x; name the schema that it was written with", got, s.fingerprint)
	}
	return message[singleObjectFrameSize:], nil
}

var errVastGlueRecord = fmt.Errorf("the message inflates to more than the limit of %d MiB; split it", maxRecordBytes>>20)

// cutGlueFrame returns a record, which is valid until the next call.
func (d *binaryDecoder) cutGlueFrame(message []byte) ([]byte, error) {
	if !hasGlueFrame(message) {
		return nil, errNotGlue
	}
	record := message[glueFrameSize:]
	if message[1] == glueUncompressed {
		return record, nil
	}
	record, err := d.inflater.inflate(record)
	if err != nil {
		return nil, fmt.Errorf("the message's zlib data is damaged: %w", err)
	}
	if len(record) > maxRecordBytes {
		return nil, errVastGlueRecord
	}
	d.prepare(record)
	return record, nil
}

// inflater keeps the memory that zlib needs from one message to the next.
type inflater struct {
	input  bytes.Reader
	reader io.ReadCloser
	output bytes.Buffer
}

// inflate stops one byte past maxRecordBytes.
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
	if z.output.Cap() > keptBuffer {
		z.output = bytes.Buffer{}
	}
	z.output.Reset()
	_, err = z.output.ReadFrom(io.LimitReader(z.reader, maxRecordBytes+1))
	return z.output.Bytes(), err
}

// framingAdvice names the framing that a message seems to have, if that is not the pipeline's.
func (s *Schemas) framingAdvice(message []byte) string {
	switch {
	case hasGlueFrame(message) && s.format != "avro":
		return "it starts with the header of AWS Glue's serializers, which is read only for Avro and JSON"
	case hasGlueFrame(message) && s.framing != Glue:
		return "it starts with the header of AWS Glue's serializers, so set schema.file, and set schema.framing to glue"
	case hasSingleObjectFrame(message) && s.format == "avro" && s.framing != SingleObject:
		return "it starts as Avro's single-object encoding does, so set schema.file, and set schema.framing to single_object"
	case len(message) >= idFrameSize && message[0] == idMagic && s.framing != Confluent:
		return "if a registry's serializer wrote it, set schema.framing to confluent"
	}
	return ""
}
