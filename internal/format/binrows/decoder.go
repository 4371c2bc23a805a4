package binrows

import (
	"bytes"
	"errors"
	"fmt"
	"math/big"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/format/swar"
)

// failed is the position that a reading function returns when it could not read a value.
const failed = swar.Failed

// A few bytes can stand for many values, as in an array of nulls. These bound the work and the
// memory that one message takes, each as a base and a multiple of the message's size.
const (
	baseValues, valuesPerByte = 1 << 16, 16
	baseText, textPerByte     = 8 << 20, 4
)

// Decoder reads Avro or Protobuf, a row to a message unless that is a bundle.
//
// Each writer's schema is bound to the fields once, as a plan. A plan appends the usual scalars
// straight to their vectors. It restates any other value as JSON for the JSON decoder, so that
// all formats have the same rules and word their refusals alike.
type Decoder struct {
	JSON     *jsonrows.Decoder // Its err is also this decoder's.
	schemas  *Schemas
	context  decode.Context
	topic    string // The one whose schemas byNumber holds.
	byNumber memo[uint64, WriterSchema]
	byGUID   memo[guidOfPart, WriterSchema]
	plans    memo[MessageType, func([]byte) bool]

	Text     []byte     // The JSON of a value.
	Marks    Marks      // Of the values in the text.
	entries  []mapEntry // Of the maps that are open in the text.
	inflater inflater
	maxText  int // The length that it may reach.
	values   int // How many more the message may have.
	depth    int
	State    any // What the format keeps from one message to the next.
	big      big.Int
	bundled  struct { // The schema of the last bundle.
		text   string
		schema WriterSchema
	}
}

// NewDecoder returns a decoder, which is a [Transcoder] and is [Contextual].
func (s *Schemas) NewDecoder(fields []decode.Field) (decode.Decoder, error) {
	json, err := jsonrows.New(fields)
	if err != nil {
		return nil, err
	}
	d := &Decoder{JSON: json.(*jsonrows.Decoder), schemas: s}
	for _, r := range d.JSON.Root.Used {
		ReadMarkedBytes(r, fields[r.Field], &d.Marks)
	}
	return d, nil
}

func (d *Decoder) Rows() *decode.Rows { return d.JSON.Rows() }

func (d *Decoder) Decode(message []byte, id int) error {
	switch {
	case len(message) == 0 && !d.IsFramedValue(message):
		return nil
	case d.schemas.Framing == Delimited:
		return d.decodeDelimited(message, id)
	}
	err := d.messageRow(message)
	if err == nil {
		d.JSON.Rows().Accept(decode.Origin{Text: message, Message: id})
		return nil
	}
	if decode.IsBadMessage(err) && isBundle(message) {
		return d.decodeBundle(message, id)
	}
	return d.finishRow(err, decode.Origin{Text: message, Message: id})
}

// messageRow reads a message of one record. Unless it fails, the caller must accept the row.
func (d *Decoder) messageRow(message []byte) error {
	t, record, err := d.open(message, valuePart)
	if err != nil {
		return err
	}
	return d.readRow(t, record, message)
}

// recordRow is messageRow for a record that has no frame.
func (d *Decoder) recordRow(t MessageType, record []byte) error {
	if len(record) > column.MaxSpan {
		return decode.BadMessage(errLongMessage)
	}
	d.Prepare(record)
	return d.readRow(t, record, record)
}

// settle accepts the row that was read, or rejects it if it is at fault. It returns any other error.
func (d *Decoder) finishRow(err error, origin decode.Origin) error {
	if err != nil {
		return d.JSON.Rows().RejectIfBad(err, origin)
	}
	d.JSON.Rows().Accept(origin)
	return nil
}

func (d *Decoder) AppendJSON(dst, message []byte) ([]byte, error) {
	return d.appendPart(dst, message, valuePart)
}

// AppendKeyJSON is like AppendJSON for a message's key.
func (d *Decoder) AppendKeyJSON(dst, key []byte) ([]byte, error) {
	return d.appendPart(dst, key, keyPart)
}

// appendPart restates a value or a key. The decoder's marks then count from the end of dst as it was.
func (d *Decoder) appendPart(dst, message []byte, part messagePart) ([]byte, error) {
	if d.schemas.Framing == Delimited {
		record, rest, ok := CutSized(message)
		if !ok || len(rest) > 0 {
			return dst, decode.BadMessage(errNotOneRecord)
		}
		message = record
	}
	t, record, err := d.open(message, part)
	if err != nil {
		return dst, err
	}
	if !t.Transcode(d, record) {
		return dst, d.diagnose(message)
	}
	return append(dst, d.Text...), nil
}

var errLongMessage = fmt.Errorf("the message is longer than the limit of %d bytes; split it", column.MaxSpan)

// open gets ready for a message, and returns its record and the record's type.
func (d *Decoder) open(message []byte, part messagePart) (MessageType, []byte, error) {
	d.Prepare(message)
	if len(message) > column.MaxSpan {
		return nil, nil, decode.BadMessage(errLongMessage)
	}
	if d.schemas.Framing == Bare && d.schemas.LooksDelimited != nil && d.schemas.LooksDelimited(message) {
		return nil, nil, decode.BadMessage(errLooksDelimited)
	}
	return d.unframe(message, part)
}

// Prepare forgets the last record, and sets the limits for the next.
func (d *Decoder) Prepare(record []byte) {
	if cap(d.Text) > decode.KeptBuffer {
		d.Text, d.Marks, d.entries = nil, nil, nil
	}
	d.ResetText()
	d.entries, d.depth, d.JSON.Err = d.entries[:0], 0, nil
	d.values, d.maxText = baseValues+valuesPerByte*len(record), baseText+textPerByte*len(record)
}

func (d *Decoder) readRow(t MessageType, record, message []byte) error {
	read, known := d.plans.get(t)
	if !known {
		read = t.Plan(d)
		d.plans.put(t, read)
	}
	j := d.JSON
	j.Begin()
	if read(record) && (j.Rows().Filled > 0 || j.Matched || j.ErrNoFields == nil || d.Fail(j.ErrNoFields)) {
		return nil
	}
	j.Rows().RollBack()
	return d.diagnose(message)
}

// MalformedError says how bytes fail to be what their schema describes.
type MalformedError string

func (e MalformedError) Error() string {
	return "the message does not match its schema: " + string(e)
}

const (
	ErrEndsEarly MalformedError = "it ends before a value does"
	ErrBadVarint MalformedError = "a number is cut off or too long"
)

var (
	errContainer   = errors.New("the message is an Avro container file; use mergesink load, or send each record as a message of its own")
	errDeepMessage = fmt.Errorf("the message nests deeper than the limit of %d; flatten it", jsonrows.MaxDepth)
	errExpands     = errors.New("the message stands for more values than the limit for its size; split it, or fix the program that wrote it")
)

// Fail records why the message is bad, and returns false.
func (d *Decoder) Fail(err error) bool {
	d.JSON.Err = err
	return false
}

// fault returns the recorded reason, with its likely cause.
func (d *Decoder) diagnose(message []byte) error {
	err := d.JSON.Err
	_, malformed := errors.AsType[MalformedError](err)
	_, unframed := errors.AsType[frameError](err)
	advice := d.schemas.framingAdvice(message)
	if advice != "" && !malformed && d.schemas.Framing == Bare {
		// A frame that is read as a record may fail first as a value that does not fit its field.
		d.Prepare(message)
		if !d.schemas.Only.Transcode(d, message) {
			err, malformed = d.JSON.Err, true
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
	return decode.BadMessage(err)
}

// Enter goes one level down. The caller comes back up with leave.
func (d *Decoder) Enter() bool {
	d.depth++
	return d.depth <= jsonrows.MaxDepth || d.Fail(errDeepMessage)
}

// Leave goes one level up.
func (d *Decoder) Leave() { d.depth-- }

// Count charges the message for some values.
func (d *Decoder) Charge(values int) bool {
	d.values -= values
	return d.values >= 0 && len(d.Text) <= d.maxText || d.Fail(errExpands)
}

// Varint reads an unsigned number of at most 64 bits. Unlike the libraries', it is small enough to be inlined.
func Varint(b []byte, i int) (n uint64, end int) {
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
