package batcher

import (
	"fmt"

	"github.com/mergesink/mergesink/internal/format/debezium"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/format/upsert"
)

// Format says how messages are encoded. The zero value is JSON.
type Format struct {
	Name   string // json, csv, tsv, avro or protobuf.
	CSV    CSV    // For csv and tsv.
	Schema Schema // For avro and protobuf.
}

// decoderMaker makes a decoder for each worker. Whatever they share, such as schemas, it holds.
type decoderMaker func(fields []decode.Field) (decode.Decoder, error)

func (p *planner) compileFormat(f Format) decoderMaker {
	switch f.Name {
	case "", "json":
		return jsonrows.New
	case "csv", "tsv":
		return p.compileCSV(f)
	case "avro", "protobuf":
		return p.compileSchema(f)
	}
	p.fail(fmt.Errorf("there is no format %q; use json, csv, tsv, avro or protobuf", f.Name), "format")
	return nil
}

// reading is a decoder of plain events, or else one of changes.
type reading struct {
	rows    *decode.Rows
	events  decode.Decoder
	changes decode.Changes
	context *decode.Context // Nil unless the decoder needs one to find schemas.
}

func (p *plan) newReading() (r reading, err error) {
	if r.events, err = p.newDecoder(p.fields); err != nil {
		return r, err
	}
	if d, ok := r.events.(decode.Contextual); ok {
		r.context = d.Context()
	}
	switch r.rows = r.events.Rows(); p.changeFormat {
	case upsertFormat:
		r.changes = upsert.New(r.events, p.fields, p.state.keyFields)
	case debeziumFormat:
		var key []int
		if p.state != nil {
			key = append([]int{}, p.state.keyFields...)
		}
		if r.changes, err = debezium.New(r.events, p.fields, key); err != nil {
			return r, err
		}
		r.rows = r.changes.Rows()
	}
	r.rows.Room = p.messageRoom
	return r, nil
}
