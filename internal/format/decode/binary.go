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
	json     *jsonDecoder // Its err is also this decoder's.
	schemas  *Schemas
	context  Context
	topic    string // The one whose schemas byNumber holds.
	byNumber memo[uint64, writerSchema]
	byGUID   memo[guidOfPart, writerSchema]
	plans    memo[messageType, func([]byte) bool]

	text     []byte     // The JSON of a value.
	marks    marks      // Of the values in the text.
	entries  []mapEntry // Of the maps that are open in the text.
	inflater inflater
	mostText int // The length that it may reach.
	values   int // How many more the message may have.
	depth    int
	state    any // What the format keeps from one message to the next.
	big      big.Int
	bundled  struct { // The schema of the last bundle.
		text   string
		schema writerSchema
	}
}

// NewDecoder returns a decoder, which is a [Transcoder] and is [Contextual].
func (s *Schemas) NewDecoder(fields []Field) (Decoder, error) {
	json, err := NewJSON(fields)
	if err != nil {
		return nil, err
	}
	d := &binaryDecoder{json: json.(*jsonDecoder), schemas: s}
	for _, r := range d.json.root.used {
		readMarkedBytes(r, fields[r.field], &d.marks)
	}
	return d, nil
}

func (d *binaryDecoder) Rows() *Rows { return d.json.Rows() }

func (d *binaryDecoder) Decode(message []byte, id int) error {
	switch {
	case len(message) == 0 && !d.isFramedValue(message):
		return nil
	case d.schemas.framing == Delimited:
		return d.decodeDelimited(message, id)
	}
	err := d.messageRow(message)
	if err == nil {
		d.json.Rows().accept(Origin{message, id})
		return nil
	}
	if isBadMessage(err) && isBundle(message) {
		return d.decodeBundle(message, id)
	}
	return d.settle(err, Origin{message, id})
}

// messageRow reads a message of one record. Unless it fails, the caller must accept the row.
func (d *binaryDecoder) messageRow(message []byte) error {
	t, record, err := d.open(message, valuePart)
	if err != nil {
		return err
	}
	if !d.row(t, record) {
		d.json.Rows().rollBack()
		return d.fault(message)
	}
	return nil
}

// recordRow is messageRow for a record that has no frame.
func (d *binaryDecoder) recordRow(t messageType, record []byte) error {
	if len(record) > column.MaxSpan {
		return badMessage(errLongMessage)
	}
	d.prepare(record)
	if !d.row(t, record) {
		d.json.Rows().rollBack()
		return d.fault(record)
	}
	return nil
}

// settle accepts the row that was read, or rejects it if it is at fault. It returns any other error.
func (d *binaryDecoder) settle(err error, origin Origin) error {
	if err != nil {
		return d.json.Rows().rejectIfBad(err, origin)
	}
	d.json.Rows().accept(origin)
	return nil
}

func (d *binaryDecoder) AppendJSON(dst, message []byte) ([]byte, error) {
	return d.appendPart(dst, message, valuePart)
}

// appendKeyJSON is like AppendJSON for a message's key.
func (d *binaryDecoder) appendKeyJSON(dst, key []byte) ([]byte, error) {
	return d.appendPart(dst, key, keyPart)
}

// appendPart restates a value or a key. The decoder's marks then count from the end of dst as it was.
func (d *binaryDecoder) appendPart(dst, message []byte, part messagePart) ([]byte, error) {
	if d.schemas.framing == Delimited {
		record, rest, ok := cutSized(message)
		if !ok || len(rest) > 0 {
			return dst, badMessage(errNotOneRecord)
		}
		message = record
	}
	t, record, err := d.open(message, part)
	if err != nil {
		return dst, err
	}
	if !t.restate(d, record) {
		return dst, d.fault(message)
	}
	return append(dst, d.text...), nil
}

var errLongMessage = fmt.Errorf("the message is longer than the limit of %d bytes; split it", column.MaxSpan)

// open gets ready for a message, and returns its record and the record's type.
func (d *binaryDecoder) open(message []byte, part messagePart) (messageType, []byte, error) {
	d.prepare(message)
	if len(message) > column.MaxSpan {
		return nil, nil, badMessage(errLongMessage)
	}
	if d.schemas.framing == Bare && d.schemas.looksDelimited != nil && d.schemas.looksDelimited(message) {
		return nil, nil, badMessage(errLooksDelimited)
	}
	return d.unframe(message, part)
}

// prepare forgets the last record, and sets the limits for the next.
func (d *binaryDecoder) prepare(record []byte) {
	if cap(d.text) > keptBuffer {
		d.text, d.marks, d.entries = nil, nil, nil
	}
	d.resetText()
	d.entries, d.depth, d.json.err = d.entries[:0], 0, nil
	d.values, d.mostText = baseValues+valuesPerByte*len(record), baseText+textPerByte*len(record)
}

func (d *binaryDecoder) row(t messageType, payload []byte) bool {
	read, known := d.plans.get(t)
	if !known {
		read = t.plan(d)
		d.plans.put(t, read)
	}
	j := d.json
	j.begin()
	if !read(payload) {
		return false
	}
	return j.Rows().filled > 0 || j.matched || j.foreign == nil || d.fail(j.foreign)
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
	errContainer   = errors.New("the message is an Avro container file; use mergesink load, or send each record as a message of its own")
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
	_, unframed := errors.AsType[frameError](err)
	advice := d.schemas.framingAdvice(message)
	if advice != "" && !malformed && d.schemas.framing == Bare {
		// A frame that is read as a record may fail first as a value that does not fit its field.
		d.prepare(message)
		if !d.schemas.only.restate(d, message) {
			err, malformed = d.json.err, true
		}
	}
	switch {
	case err == nil: // Depth is the only fault of syntax that restated JSON can have.
		err = errDeepMessage
	case bytes.HasPrefix(message, []byte(AvroMagic)):
		err = errContainer
	case isBundle(message):
		err = errBundleAlone
	case unframed && advice != "":
		err = fmt.Errorf("the message lacks the frame that the pipeline expects; %s", advice)
	case malformed && advice != "":
		err = fmt.Errorf("%w; %s", err, advice)
	case malformed && d.schemas.registry == nil:
		err = fmt.Errorf("%w; check that schema.file is the schema that it was written with", err)
	case malformed:
		err = fmt.Errorf("%w; check that the producer uses the same registry", err)
	}
	return badMessage(err)
}

// enter goes one level down. The caller comes back up with leave.
func (d *binaryDecoder) enter() bool {
	d.depth++
	return d.depth <= maxDepth || d.fail(errDeepMessage)
}

// leave goes one level up.
func (d *binaryDecoder) leave() { d.depth-- }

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
		i++
		if c < 0x80 {
			return n, i
		}
	}
	return 0, failed
}
