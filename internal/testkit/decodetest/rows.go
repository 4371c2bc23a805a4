package decodetest

import (
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/value/text"
)

// Field returns the field that a name and a type describe, as in "n UInt8".
func Field(t testing.TB, spec string) decode.Field {
	t.Helper()
	name, typeName, _ := strings.Cut(spec, " ")
	parsed, err := column.ParseType(typeName)
	if err != nil {
		t.Fatal(err)
	}
	return decode.Field{Name: name, Type: parsed}
}

// JSON returns a decoder of JSON.
func JSON(t testing.TB, fields ...decode.Field) decode.Decoder {
	t.Helper()
	d, err := jsonrows.New(fields)
	if err != nil {
		t.Fatal(err)
	}
	return d
}

// JSONOf returns a decoder of JSON, for fields that are written as [Field] takes them.
func JSONOf(t testing.TB, specs ...string) decode.Decoder {
	t.Helper()
	var fields []decode.Field
	for _, spec := range specs {
		fields = append(fields, Field(t, spec))
	}
	return JSON(t, fields...)
}

// Decode resets d and decodes one message. It returns the good rows as text, with | between values and ;
// between rows, and the rejects.
func Decode(t testing.TB, d decode.Decoder, message string) (string, []decode.Reject) {
	t.Helper()
	rows := d.Rows()
	rows.Reset()
	if err := d.Decode([]byte(message), 0); err != nil {
		t.Fatal(err)
	}
	lines := make([]string, rows.Block.Rows)
	for _, i := range rows.Used {
		v := rows.Block.Columns[i]
		if v.Len() != len(lines) {
			t.Fatalf("%s: a vector has %d rows, and the block %d", message, v.Len(), len(lines))
		}
		for row := range lines {
			if i != rows.Used[0] {
				lines[row] += "|"
			}
			if v.IsNull(row) {
				lines[row] += "NULL"
			} else {
				lines[row] += string(text.Append(nil, v, row))
			}
		}
	}
	return strings.Join(lines, ";"), rows.Rejects
}

// Expect decodes a message several times, so that the JSON decoder also predicts its keys, and checks the rows
// each time. If want starts with !, the rest is a part of the reason for the only reject.
func Expect(t *testing.T, d decode.Decoder, message, want string) {
	t.Helper()
	for range jsonrows.LearnEvery + 1 {
		got, rejects := Decode(t, d, message)
		if reason, bad := strings.CutPrefix(want, "!"); bad {
			if len(rejects) != 1 || !strings.Contains(rejects[0].Reason, reason) || d.Rows().Block.Rows > 0 {
				t.Errorf("%s: got rows %q and rejects %q, want the reason %q", message, got, rejects, reason)
				return
			}
		} else if got != want || len(rejects) > 0 {
			t.Errorf("%s: got %q and rejects %q, want %q", message, got, rejects, want)
			return
		}
	}
}
