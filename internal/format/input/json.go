package input

import (
	"bytes"
	"encoding/json"
	"io"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
)

// jsonReader reads JSONEachRow and JSONCompactEachRow. It hands each row to the decoder that pipelines use, so
// that INSERT and pipelines read JSON alike.
type jsonReader struct {
	decoder decode.Decoder
	emit    Emit
	// compact is true if each row is an array of values, and false if it is an object.
	compact bool
	// keys holds each field's name as a JSON string.
	keys [][]byte

	// commas holds the positions of the commas between the values of the row that was cut last.
	commas []int
	// object is the buffer of asObject.
	object []byte
	// row is the number of the current row, from 1.
	row int64
	// bytes is the size of the input since the last flush.
	bytes int
}

// jsonRows returns the function that reads JSONEachRow, or JSONCompactEachRow if compact is true.
func jsonRows(compact bool) func(io.Reader, []column.Field, Emit) error {
	return func(data io.Reader, fields []column.Field, emit Emit) (err error) {
		r := &jsonReader{emit: emit, compact: compact}
		wanted := make([]decode.Field, len(fields))
		for i, f := range fields {
			wanted[i] = decode.Field{Name: f.Name, Type: f.Type}
			if _, err := wanted[i].Check(); err != nil {
				return fault.New(fault.IllegalColumn,
					"JSON cannot hold column %q of type %s; list the other columns after the table's name, or use INSERT ... SELECT", f.Name, f.Type)
			}
			key, _ := json.Marshal(f.Name) // Marshalling a string cannot fail.
			r.keys = append(r.keys, key)
		}
		if r.decoder, err = jsonrows.New(wanted); err != nil {
			return err
		}
		if err := eachRecord(data, r.split, r.addRow); err != nil {
			return err
		}
		return r.flush()
	}
}

// split is a [bufio.SplitFunc] that cuts a row where its brackets close. Rows that are objects may be wrapped in
// one array, whose brackets are skipped.
func (r *jsonReader) split(data []byte, atEnd bool) (int, []byte, error) {
	between := " \t\r\n,;[]"
	if r.compact {
		between = " \t\r\n,;"
	}
	rest := bytes.TrimLeft(data, between)
	skipped := len(data) - len(rest)
	if size := r.rowLength(rest); size > 0 {
		return skipped + size, rest[:size], nil
	} else if atEnd && len(rest) > 0 {
		return len(data), rest, nil
	}
	return skipped, nil, nil
}

// rowLength returns the length of the row at the start of data, or 0 if the row is incomplete. It also fills
// r.commas. A line without brackets counts as a row, so that the decoder can refuse it.
func (r *jsonReader) rowLength(data []byte) int {
	r.commas = r.commas[:0]
	depth, quoted := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case c == '"':
			quoted = !quoted
		case quoted && c == '\\':
			i++
		case quoted:
		case c == '{' || c == '[':
			depth++
		case c == '}' || c == ']':
			depth--
			if depth <= 0 {
				return i + 1
			}
		case c == ',' && depth == 1:
			r.commas = append(r.commas, i)
		case c == '\n' && depth == 0:
			return i
		}
	}
	return 0
}

func (r *jsonReader) addRow(row []byte) (err error) {
	r.row++
	if r.compact {
		if row, err = r.asObject(row); err != nil {
			return err
		}
	}
	rows := r.decoder.Rows()
	if err := r.decoder.Decode(row, 0); err != nil {
		return err
	} else if len(rows.Rejects) > 0 {
		return badRow(r.row, "%s", rows.Rejects[0].Reason)
	}
	r.bytes += len(row)
	if rows.Block.Rows < blockRows && r.bytes < blockBytes {
		return nil
	}
	return r.flush()
}

// asObject rewrites a compact row, [1, 2], as an object, {"a":1, "b":2}. The result is valid until the next call.
func (r *jsonReader) asObject(row []byte) ([]byte, error) {
	if row[0] != '[' || row[len(row)-1] != ']' {
		return nil, badRow(r.row, "it is not a whole JSON array; write each row as [value, ...], or use JSONEachRow for objects")
	}
	if len(r.commas)+1 != len(r.keys) {
		return nil, wrongWidth(r.row, len(r.commas)+1, len(r.keys), "")
	}
	r.object, r.commas = append(r.object[:0], '{'), append(r.commas, len(row)-1)
	start := 1
	for i, end := range r.commas {
		r.object = append(append(append(r.object, r.keys[i]...), ':'), row[start:end+1]...)
		start = end + 1
	}
	r.object[len(r.object)-1] = '}'
	return r.object, nil
}

func (r *jsonReader) flush() error {
	rows := r.decoder.Rows()
	defer rows.Reset()
	r.bytes = 0
	if rows.Block.Rows == 0 {
		return nil
	}
	return r.emit(rows.Block, rows.Missing)
}
