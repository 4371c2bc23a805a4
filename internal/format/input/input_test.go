package input

import (
	"bufio"
	"errors"
	"io"
	"strings"
	"testing"
	"testing/iotest"
)

// trickle returns at most 512 bytes a read, as a decompressor or a network may.
type trickle struct{ io.Reader }

func (r trickle) Read(p []byte) (int, error) { return r.Reader.Read(p[:min(len(p), 512)]) }

func TestALongRowIsSearchedInLinearTime(t *testing.T) {
	long := strings.Repeat("x", 1<<20)
	cutWith := func(cut cutter) bufio.SplitFunc {
		return func(data []byte, atEnd bool) (int, []byte, error) {
			if size := cut(&record{}, data, atEnd); size > 0 {
				return size, data[:size], nil
			}
			return 0, nil, nil
		}
	}
	for name, c := range map[string]struct {
		split bufio.SplitFunc
		row   string
	}{
		"JSONEachRow":        {(&jsonReader{}).split, `{"a":"` + long + `"}` + "\n"},
		"JSONCompactEachRow": {(&jsonReader{compact: true}).split, `["` + long + `"]` + "\n"},
		"CSV":                {cutWith(cutCSV), `1,"` + long + `"` + "\n"},
		"TabSeparated":       {cutWith(cutTSV), "1\t" + long + "\n"},
	} {
		data, searched, rows := strings.Repeat(c.row, 3), 0, 0
		split := func(data []byte, atEnd bool) (int, []byte, error) {
			searched += len(data)
			return c.split(data, atEnd)
		}
		err := eachRecord(Unmarked(trickle{strings.NewReader(data)}), split, func(row []byte) error {
			if strings.TrimSpace(string(row)) == strings.TrimSpace(c.row) {
				rows++
			}
			return nil
		})
		if err != nil || rows != 3 || searched > 8*len(data) {
			t.Errorf("%s: %d rows, and %d bytes searched for %d; %v", name, rows, searched, len(data), err)
		}
	}
}

func TestRowsBeforeAFailedReadAreVisited(t *testing.T) {
	broken := errors.New("broken")
	data := io.MultiReader(strings.NewReader("a long row"), strings.NewReader("\nb\nc"), iotest.ErrReader(broken))
	var rows []string
	err := eachRecord(data, bufio.ScanLines, func(row []byte) error {
		rows = append(rows, string(row))
		return nil
	})
	if got := strings.Join(rows, ";"); got != "a long row;b" || !errors.Is(err, broken) {
		t.Errorf("got %q and %v", got, err)
	}
}
