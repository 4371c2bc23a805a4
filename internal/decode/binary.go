package decode

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"

	"github.com/mergesink/mergesink/column"
)

// A few bytes can stand for many values, as in an array of nulls. These bound the work and the
// memory that one message takes, each as a base and a multiple of the message's size.
const (
	baseValues, valuesPerByte = 1 << 16, 16
	baseText, textPerByte     = 8 << 20, 4
)

// binaryDecoder reads Avro or Protobuf, a row to a message unless that is a bundle.
//
// Each writer's schema is bound to the fields once, as a plan. A plan appends the usual scalars
// straight to their vectors. It restates any other value as JSON for the JSON decoder, so that
// all formats have the same rules and word their refusals alike.
type binaryDecoder struct {
	json    *jsonDecoder // Its err is also this decoder's.
	schemas *Schemas
	byID    memo[uint32, writerSchema]
	plans   memo[messageType, func([]byte) bool]

	text     []byte // The JSON of a value.
	mostText int    // The length that it may reach.
	values   int    // How many more the message may have.
	depth    int
	slots    []protoSlot // Of the Protobuf messages that are open.
	big      big.Int
	bundled  struct { // The schema of the last bundle.
		text string
		t    messageType
	}
}

// NewDecoder returns a decoder, which is a [Transcoder].
func (s *Schemas) NewDecoder(fields []Field) (Decoder, error) {
	json, err := NewJSON(fields)
	if err != nil {
		return nil, err
	}
	return &binaryDecoder{json: json.(*jsonDecoder), schemas: s}, nil
}

func (d *binaryDecoder) Rows() *Rows { return d.json.rows }

func (d *binaryDecoder) Decode(message []byte, id int) error {
	if len(message) == 0 {
		return nil
	}
	rows := d.json.rows
	t, payload, err := d.open(message, d.schemas.format)
	if err == nil {
		if d.row(t, payload) {
			rows.accept(Origin{message, id})
			return nil
		}
		rows.rollBack()
		err = d.fault(message)
	}
	if _, bad := errors.AsType[*BadMessageError](err); !bad {
		return err
	} else if isBundle(message) {
		return d.decodeBundle(message, id)
	}
	rows.Rejects = append(rows.Rejects, Reject{Origin: Origin{message, id}, Reason: err.Error()})
	return nil
}

func (d *binaryDecoder) AppendJSON(dst, message []byte) ([]byte, error) {
	t, payload, err := d.open(message, "") // A key need not be in its value's format.
	if err != nil {
		return dst, err
	}
	if !t.restate(d, payload) {
		return dst, d.fault(message)
	}
	return append(dst, d.text...), nil
}

var errLongMessage = fmt.Errorf("the message is longer than the limit of %d bytes; split it", column.MaxSpan)

// open gets ready for a message, and returns its type and payload. Any format will do if none is given.
func (d *binaryDecoder) open(message []byte, format string) (t messageType, payload []byte, err error) {
	if cap(d.text) > keptBuffer {
		d.text = nil
	}
	d.text, d.slots, d.depth, d.json.err = d.text[:0], d.slots[:0], 0, nil
	d.values, d.mostText = baseValues+valuesPerByte*len(message), baseText+textPerByte*len(message)
	if len(message) > column.MaxSpan {
		return nil, nil, &BadMessageError{errLongMessage}
	} else if d.schemas.bare != nil {
		return d.schemas.bare, message, nil
	}
	id, err := schemaID(message)
	if err != nil {
		d.fail(err)
		return nil, nil, d.fault(message)
	}
	schema, known := d.byID.get(id)
	if !known {
		if schema, err = d.schemas.lookUp(id); err != nil {
			return nil, nil, err
		}
		d.byID.put(id, schema)
	}
	if format != "" && schema.format() != format {
		err = fmt.Errorf("the message's schema %d is for %s, not %s; correct the pipeline's format", id, schema.format(), format)
	} else if t, payload, err = schema.pick(message[idFrameSize:]); err == nil {
		return t, payload, nil
	}
	return nil, nil, &BadMessageError{err}
}

func (d *binaryDecoder) row(t messageType, payload []byte) bool {
	read, known := d.plans.get(t)
	if !known {
		read = t.plan(d)
		d.plans.put(t, read)
	}
	j := d.json
	j.rows.begin()
	j.depth, j.matched, j.variants = 0, false, j.variants[:0]
	if !read(payload) {
		return false
	}
	return j.rows.filled > 0 || j.matched || j.foreign == nil || d.fail(j.foreign)
}

// malformedError says how bytes fail to be what their schema describes.
type malformedError string

func (e malformedError) Error() string {
	return "the message does not match its schema: " + string(e)
}

const (
	errEndsEarly malformedError = "it ends before a value does"
	errBadVarint malformedError = "a number is cut off or too long"
)

var (
	errDeepMessage = fmt.Errorf("the message nests deeper than the limit of %d; flatten it", maxDepth)
	errExpands     = errors.New("the message stands for more values than the limit for its size; split it, or fix the program that wrote it")
)

// fail records why the message is bad, and returns false.
func (d *binaryDecoder) fail(err error) bool {
	d.json.err = err
	return false
}

// fault returns the recorded reason, with its likely cause.
func (d *binaryDecoder) fault(message []byte) error {
	err := d.json.err
	_, malformed := errors.AsType[malformedError](err)
	switch {
	case err == nil: // Depth is the only fault of syntax that restated JSON can have.
		err = errDeepMessage
	case bytes.HasPrefix(message, []byte(AvroMagic)):
		err = errContainer
	case isBundle(message):
		err = errBundleAlone
	case malformed && d.schemas.bare != nil && len(message) >= idFrameSize && message[0] == 0:
		err = fmt.Errorf("%w; if a registry's serializer wrote it, set schema.framing to confluent", err)
	case malformed && d.schemas.registry == nil:
		err = fmt.Errorf("%w; check that schema.file is the schema that it was written with", err)
	case malformed:
		err = fmt.Errorf("%w; check that the producer uses the same registry", err)
	}
	return &BadMessageError{err}
}

// enter goes one level down. The caller comes back up by lowering the depth.
func (d *binaryDecoder) enter() bool {
	d.depth++
	return d.depth <= maxDepth || d.fail(errDeepMessage)
}

// count charges the message for some values.
func (d *binaryDecoder) count(values int) bool {
	d.values -= values
	return d.values >= 0 && len(d.text) <= d.mostText || d.fail(errExpands)
}

// varint reads an unsigned number of at most 64 bits. Unlike the libraries', it is small enough to be inlined.
func varint(b []byte, i int) (n uint64, end int) {
	for shift := uint(0); i < len(b); shift += 7 {
		c := b[i]
		if shift == 63 && c > 1 {
			break
		}
		n |= uint64(c&0x7f) << (shift & 63)
		if i++; c < 0x80 {
			return n, i
		}
	}
	return 0, failed
}
