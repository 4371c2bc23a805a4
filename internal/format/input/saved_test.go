package input

import (
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/text"
)

// readSaved returns the rows with | between values and ; after each row, or else ! and the error.
func readSaved(format, data string, kinds ...column.Kind) string {
	fields := []column.Field{{Name: "a", Type: column.Of(kinds[0])}, {Name: "b", Type: column.Of(kinds[1])}}
	var rows []byte
	err := Read(format, strings.NewReader(data), fields, nil, func(b *column.Block, _ [][]uint32) error {
		for row := range b.Rows {
			rows = append(text.Append(rows, b.Columns[0], row), '|')
			rows = append(text.Append(rows, b.Columns[1], row), ';')
		}
		return nil
	})
	if err != nil {
		return "!" + err.Error()
	}
	return string(rows)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	const clean = "2026-03-14 00:00:00|-7.5;"
	for _, c := range []struct{ format, data, want string }{
		{"CSVWithNames", ",\r\na,b\r\n,\r\n2026-03-14,-7.5\r\n,\r\n", clean},
		{"CSV", "a,b\n14 Mar 2026,\u22127.5\n,\n", clean},
		{"CSV", "2026-03-14,-7.5\n,\n", clean + "1970-01-01 00:00:00|0;"}, // Without a header, it is a row of defaults.
		{"TSVWithNames", "a\tb\n  \n2026-03-14 \t -7.5\n\t\n", clean},
		{"CSVWithNames", "a,b\n46095.5,-7.5\n", "!it could count days, as spreadsheets do"},
		{"CSVWithNames", "a;b\n2026-03-14;-7,5\n", "!separated by semicolons"},
		{"CSVWithNames", "a\tb\n2026-03-14\t-7.5\n", "!separated by tabs; use a TabSeparated format"},
		{"CSV", "2026-03-14;-7.5\n", "!row 1: it has 1 values for 2 columns; check the format: the line seems to be separated by semicolons"},
		{"TSV", "2026-03-14,-7.5\n", "!separated by commas; use a CSV format"},
		{"TSVWithNames", "\"a\"\t\"b\"\n", "!quotes mean nothing in TabSeparated"},
	} {
		got := readSaved(c.format, c.data, column.DateTime, column.Float64)
		if reason, refused := strings.CutPrefix(c.want, "!"); refused && !strings.Contains(got, reason) || !refused && got != c.want {
			t.Errorf("%s %q: got %s, want %s", c.format, c.data, got, c.want)
		}
	}
}

func TestEmptyStringsAreARow(t *testing.T) {
	for format, data := range map[string]string{"CSVWithNames": "a,b\n\"\",\"\"\n", "TSVWithNames": "a\tb\n\t\n"} {
		if got := readSaved(format, data, column.String, column.String); got != "|;" {
			t.Errorf("%s: got %q, want one row", format, got)
		}
	}
}

func TestALineOfSeparatorsIsARowIfEveryColumnCanBeEmpty(t *testing.T) {
	fields := []column.Field{{Name: "a", Type: column.Of(column.Int32).WithNullable(true)}, {Name: "b", Type: column.Of(column.String)}}
	for format, data := range map[string]string{"CSVWithNames": "a,b\n,\n1,x\n", "TSVWithNames": "a\tb\n\t\n1\tx\n"} {
		rows := 0
		err := Read(format, strings.NewReader(data), fields, nil, func(b *column.Block, _ [][]uint32) error {
			rows += b.Rows
			return nil
		})
		if err != nil || rows != 2 {
			t.Errorf("%s: got %d rows and error %v, want 2 rows", format, rows, err)
		}
	}
}
