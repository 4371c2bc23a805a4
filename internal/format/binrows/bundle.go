package binrows

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/registry"
	"github.com/mergesink/mergesink/internal/value/codec"
)

// A bundle is a message that holds many records of Avro or Protobuf, so that a file's rows can
// share a commit. It is bundleMark, an Avro schema or nothing, and the records; all but the mark
// follow their lengths. Without a schema, each record is read as a message of the pipeline.
//
// The mark starts with what is neither a varint nor a registry's frame. So a decoder need look
// for it only in a message that has failed.
const bundleMark = "\xff\xff\xff\xff\xff\xff\xff\xff\xff\xffbundle"

// A change of these moves the cuts in a file, so no earlier load could be resumed.
const (
	// bundleRecords keeps a bundle of wide rows within a message's room.
	bundleRecords = 4096
	// Each record's dead letter holds the schema, so that it can be replayed alone.
	// These leave room in one letter for its record, and bound the copies in all of them.
	MaxBundleSchema = 512 << 10
	maxSchemaCopies = 4 << 20
)

var (
	errBadBundle   = errors.New("the message is a bundle of records that is cut off or has too many; send its file with mergesink load")
	errAvroBundle  = errors.New("the message is a bundle of Avro records; send it to a pipeline whose format is avro")
	errBundleAlone = errors.New("the message is a bundle of records, where only one can be read; send each as a message of its own")
)

func bundleHead(schema string) []byte { return codec.AppendSized([]byte(bundleMark), schema) }

func isBundle(message []byte) bool { return bytes.HasPrefix(message, []byte(bundleMark)) }

// maxRecords returns how many records may follow a bundle's head.
func maxRecords(head []byte) int { return min(bundleRecords, maxSchemaCopies/len(head)) }

// CutSized divides b after bytes that follow their length.
func CutSized(b []byte) (value, rest []byte, ok bool) {
	size, start := binary.Uvarint(b)
	if start <= 0 || size > uint64(len(b)-start) {
		return nil, nil, false
	}
	return b[start:][:size], b[start:][size:], true
}

type bundle struct {
	head, schema []byte
	records      [][]byte
}

func parseBundle(message []byte) (b bundle, err error) {
	schema, rest, ok := CutSized(message[len(bundleMark):])
	b.head, b.schema = message[:len(message)-len(rest)], schema
	for ok && len(rest) > 0 && len(b.records) < maxRecords(b.head) {
		var record []byte
		record, rest, ok = CutSized(rest)
		b.records = append(b.records, record)
	}
	if !ok || len(rest) > 0 || len(schema) > MaxBundleSchema {
		return b, errBadBundle
	}
	return b, nil
}

// decodeBundle gives each record an origin that is a message of its own.
func (d *Decoder) decodeBundle(message []byte, id int) error {
	rows := d.JSON.Rows()
	b, err := parseBundle(message)
	var writer MessageType
	if err == nil && len(b.schema) > 0 {
		writer, err = d.bundledType(b.schema)
	} else if d.schemas.Framing == Delimited {
		writer = d.schemas.Only // The bundle has each record's length already.
	}
	if err != nil {
		rows.Reject(decode.Origin{Text: message, Message: id}, err)
		return nil //nolint:nilerr // Bad data is a reject, not a failure.
	}
	before := rows.Block.Size()
	for _, record := range b.records {
		origin := decode.Origin{Text: record, Message: id}
		if writer != nil || len(record) == 0 {
			origin.Text = codec.AppendSized(slices.Clip(b.head), record)
		}
		switch {
		case d.exceedsRoom(before, message):
			rows.Reject(decode.Origin{Text: message, Message: id}, decode.ErrCrowded)
			return nil
		case writer != nil:
			err = d.recordRow(writer, record)
		default:
			err = d.messageRow(record)
		}
		if err = d.finishRow(err, origin); err != nil {
			return err
		}
	}
	return nil
}

// outgrows reports whether a message's rows have taken all its room, given the block's size before them.
func (d *Decoder) exceedsRoom(before int, message []byte) bool {
	rows := d.JSON.Rows()
	return rows.Room != nil && rows.Block.Size()-before > rows.Room(len(message))
}

// bundledType remembers the last schema, which all the bundles of a file have.
func (d *Decoder) bundledType(schema []byte) (MessageType, error) {
	if d.schemas.Format != "avro" {
		return nil, errAvroBundle
	} else if string(schema) != d.bundled.text {
		compiled, err := d.schemas.Compilers["avro"](&registry.Schema{Text: string(schema)})
		if err != nil {
			return nil, fmt.Errorf("the bundle's schema is not valid: %w; send its file with mergesink load", err)
		}
		clear(d.plans.values) // Or it would keep a schema alive for each bundle.
		d.bundled.text, d.bundled.schema = string(schema), compiled
	}
	t, _, err := d.bundled.schema.Pick(nil)
	return t, err
}

// HalveBundle returns two bundles that hold a bundle's records in order. It returns nil for any
// other message, and for a bundle of one record.
func HalveBundle(message []byte) [][]byte {
	if !isBundle(message) {
		return nil
	}
	b, err := parseBundle(message)
	if err != nil || len(b.records) < 2 {
		return nil
	}
	var halves [][]byte
	for records := range slices.Chunk(b.records, (len(b.records)+1)/2) {
		half := slices.Clone(b.head)
		for _, record := range records {
			half = codec.AppendSized(half, record)
		}
		halves = append(halves, half)
	}
	return halves
}

// MaxRecordBytes is as much as a request may hold.
const MaxRecordBytes = 16 << 20

// Bundler cuts a file of Avro or Protobuf records into messages for a decoder of that format.
// The cuts depend only on the records and their schema.
type Bundler struct {
	head    []byte
	size    int
	read    func() ([]byte, error) // Returns a record, which is valid until the next call.
	held    []byte                 // A record that did not fit the last bundle, with its length.
	records int
}

// NewBundler returns a bundler of the records that read returns.
func NewBundler(schema string, size int, read func() ([]byte, error)) *Bundler {
	return &Bundler{head: bundleHead(schema), size: size, read: read}
}

// ReadExactly reuses buffer. The file's end is an error like any other.
func ReadExactly(file io.Reader, buffer []byte, size, limit uint64) ([]byte, error) {
	if size > limit {
		return nil, fmt.Errorf("a length of %d bytes passes the limit of %d MiB", size, limit>>20)
	}
	buffer = slices.Grow(buffer[:0], int(size))[:size]
	_, err := io.ReadFull(file, buffer)
	return buffer, CutOff(err)
}

func CutOff(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file ends early")
	}
	return err
}

// Head returns the length of what each bundle has before its records.
func (b *Bundler) Head() int { return len(b.head) }

// Records returns how many the bundles so far have held.
func (b *Bundler) Records() int { return b.records }

// Next returns a bundle, or [io.EOF] after the last.
func (b *Bundler) Next() ([]byte, error) {
	message, count := slices.Clone(b.head), 0
	for ; count < maxRecords(b.head); count++ {
		if len(b.held) == 0 {
			record, err := b.read()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				return nil, fmt.Errorf("at record %d: %w", b.records+count+1, err)
			}
			b.held = codec.AppendSized(b.held, record)
		}
		if count > 0 && len(message)+len(b.held) > b.size {
			break
		}
		message, b.held = append(message, b.held...), b.held[:0]
	}
	b.records += count
	if count == 0 {
		return nil, io.EOF
	}
	return message, nil
}
