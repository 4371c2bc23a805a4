package commitlog

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"testing"

	"github.com/klauspost/compress/s2"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// FuzzLog replays a record for each line, with right checksums, and then any bytes at all. In format
// 2, what follows a tab in a line is the record's rows.
func FuzzLog(f *testing.F) {
	first, _ := json.Marshal(Edit{Tables: map[string]string{"t": "CREATE TABLE t"}})
	second, _ := json.Marshal(nthEdit(0))
	third, _ := framing{version: formatVersion}.encode(2, nthEdit(1))
	lines := bytes.Join([][]byte{first, second}, []byte("\n"))
	f.Add(false, append(lines, "\t\x01\x02ab\x01\x01c"...), third[0])
	f.Add(false, lines, third[0][:20])
	f.Add(false, first, third[0])
	f.Add(false, []byte(`{"identity":{"store":"s","sequence":3},"records":{"a":[1],"b":null},"columns":{"t":{"ids":"1-2"}}}`), []byte{})
	f.Add(true, []byte(`{"progress":[{"pipeline":"pauses of p","gaps":[{"from":1,"to":2,"time":"2026-01-01T00:00:00Z"}]}]}`), []byte{})
	f.Fuzz(func(t *testing.T, isFormat1 bool, lines, tail []byte) {
		framing := framing{version: formatVersion}
		if isFormat1 {
			framing.version = 1
		}
		data, records := framing.fileHeader(), uint32(0)
		for line := range bytes.SplitSeq(lines, []byte("\n")) {
			record := Encoded{make([]byte, headerSize), line}
			if edit, rows, _ := bytes.Cut(line, []byte("\t")); !isFormat1 {
				edit = s2.Encode(nil, edit)
				record = Encoded{record[0], binary.AppendUvarint(nil, uint64(len(edit))), edit, rows}
			}
			record, _ = framing.frame(records, record)
			data = append(data, bytes.Join(record, nil)...)
			records++
		}
		c, err := replay("log", append(data, tail...))
		if errors.Is(err, fault.ErrCorrupt) || errors.Is(err, errUnknownKey) {
			return
		} else if err != nil || c.records < records || c.size < int64(len(data)) {
			t.Fatalf("%d whole records were not all kept: %v", records, err)
		}
		// Whatever was accepted must survive a rotation. The first may join chunks of rows and tidy JSON.
		var rotated [3][]byte
		for i := range rotated {
			sealed, err := c.sealCurrent()
			if err != nil {
				t.Fatal(err)
			}
			rotated[i] = bytes.Join(sealed, nil)
			youngBytes := c.youngBytes
			if c, err = replay("log", rotated[i]); err != nil || c.youngBytes != youngBytes {
				t.Fatalf("a rotation lost rows, or cannot be read: %v", err)
			}
		}
		if !bytes.Equal(rotated[1], rotated[2]) {
			t.Fatalf("a rotation changed the state:\n%q\n%q", rotated[1], rotated[2])
		}
	})
}
