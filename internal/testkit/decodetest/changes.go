package decodetest

import (
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/value/text"
)

// DecodeChange resets d, decodes one change, and returns its rows and rejects as text. A row starts with +, -
// or < for its kind, an unavailable value starts with ?, and a reject starts with !.
func DecodeChange(t testing.TB, d decode.Changes, key, value string) string {
	t.Helper()
	rows := d.Rows()
	rows.Reset()
	if err := d.DecodeChange([]byte(key), []byte(value), 0); err != nil {
		t.Fatal(err)
	}
	cells := make([][]string, rows.Block.Rows)
	for i, v := range rows.Block.Columns {
		if missing := rows.Missing[i]; v.Len() != len(cells) || len(rows.Kinds) != len(cells) || len(missing) > 0 && int(missing[len(missing)-1]) >= len(cells) {
			t.Fatalf("%s: %d rows have %d values, %d kinds and the missing %v", value, len(cells), v.Len(), len(rows.Kinds), missing)
		}
		for row := range cells {
			cells[row] = append(cells[row], string(text.Append(nil, v, row)))
		}
	}
	for _, c := range rows.Unavailable {
		cells[c.Row][c.Field] = "?" + cells[c.Row][c.Field]
	}
	var lines []string
	for row, kind := range rows.Kinds {
		lines = append(lines, "+-<"[kind:kind+1]+strings.Join(cells[row], "|"))
	}
	for _, reject := range rows.Rejects {
		lines = append(lines, "!"+reject.Reason)
	}
	return strings.Join(lines, ";")
}

// ExpectChange decodes a change several times, and compares the result of [DecodeChange] with want. What
// follows a ! in want is a part of a reject's reason.
func ExpectChange(t *testing.T, d decode.Changes, key, value, want string) {
	t.Helper()
	for range jsonrows.LearnEvery + 1 {
		got := DecodeChange(t, d, key, value)
		gotRows, gotReason, rejected := strings.Cut(got, "!")
		if rows, reason, bad := strings.Cut(want, "!"); gotRows != rows || rejected != bad || !strings.Contains(gotReason, reason) {
			t.Errorf("%s %s\n got %s\nwant %s", key, value, got, want)
			return
		}
	}
}
