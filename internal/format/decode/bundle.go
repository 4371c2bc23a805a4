package decode

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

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
	maxBundleSchema = 512 << 10
	maxSchemaCopies = 4 << 20
)

var (
	errBadBundle   = errors.New("the message is a bundle of records that is cut off or has too many; send its file with mergesink load")
	errAvroBundle  = errors.New("the message is a bundle of Avro records; send it to a pipeline whose format is avro")
	errBundleAlone = errors.New("the message is a bundle of records, where only one can be read; send each as a message of its own")
)

func bundleHead(schema string) []byte { return codec.AppendSized([]byte(bundleMark), schema) }

func isBundle(message []byte) bool { return bytes.HasPrefix(message, []byte(bundleMark)) }

// mostRecords returns how many records may follow a bundle's head.
func mostRecords(head []byte) int { return min(bundleRecords, maxSchemaCopies/len(head)) }

// cutSized divides b after bytes that follow their length.
func cutSized(b []byte) (value, rest []byte, ok bool) {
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
	schema, rest, ok := cutSized(message[len(bundleMark):])
	b.head, b.schema = message[:len(message)-len(rest)], schema
	for ok && len(rest) > 0 && len(b.records) < mostRecords(b.head) {
		var record []byte
		record, rest, ok = cutSized(rest)
		b.records = append(b.records, record)
	}
	if !ok || len(rest) > 0 || len(schema) > maxBundleSchema {
		return b, errBadBundle
	}
	return b, nil
}

// decodeBundle gives each record an origin that is a message of its own.
func (d *binaryDecoder) decodeBundle(message []byte, id int) error {
	rows := d.json.Rows()
	b, err := parseBundle(message)
	var writer messageType
	if err == nil && len(b.schema) > 0 {
		writer, err = d.bundledType(b.schema)
	} else if d.schemas.framing == Delimited {
		writer = d.schemas.only // The bundle has each record's length already.
	}
	if err != nil {
		rows.reject(Origin{message, id}, err)
		return nil //nolint:nilerr // Bad data is a reject, not a failure.
	}
	before := rows.Block.Size()
	for _, record := range b.records {
		origin := Origin{record, id}
		if writer != nil || len(record) == 0 {
			origin.Text = codec.AppendSized(slices.Clip(b.head), record)
		}
		switch {
		case d.outgrows(before, message):
			rows.reject(Origin{message, id}, errCrowded)
			return nil
		case writer != nil:
			err = d.recordRow(writer, record)
		default:
			err = d.messageRow(record)
		}
		if err = d.settle(err, origin); err != nil {
			return err
		}
	}
	return nil
}

// outgrows reports whether a message's rows have taken all its room, given the block's size before them.
func (d *binaryDecoder) outgrows(before int, message []byte) bool {
	rows := d.json.Rows()
	return rows.Room != nil && rows.Block.Size()-before > rows.Room(len(message))
}

// bundledType remembers the last schema, which all the bundles of a file have.
func (d *binaryDecoder) bundledType(schema []byte) (messageType, error) {
	if d.schemas.format != "avro" {
		return nil, errAvroBundle
	} else if string(schema) != d.bundled.text {
		compiled, err := d.schemas.compilers["avro"](&registry.Schema{Text: string(schema)})
		if err != nil {
			return nil, fmt.Errorf("the bundle's schema is not valid: %w; send its file with mergesink load", err)
		}
		clear(d.plans.values) // Or it would keep a schema alive for each bundle.
		d.bundled.text, d.bundled.schema = string(schema), compiled
	}
	t, _, err := d.bundled.schema.pick(nil)
	return t, err
}
