package commitlog

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"hash/crc32"
	"testing"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// FuzzLog replays a record for each line, with right checksums, and then any bytes at all.
func FuzzLog(f *testing.F) {
	first, _ := json.Marshal(Edit{Tables: map[string]string{"t": "CREATE TABLE t"}})
	second, _ := json.Marshal(nthEdit(0))
	third, _ := appendRecord(nil, 2, nthEdit(1))
	lines := bytes.Join([][]byte{first, second}, []byte("\n"))
	f.Add(lines, third)
	f.Add(lines, third[:20])
	f.Add(first, third)
	f.Add([]byte(`{"progress":[{"gaps":[{"from":1,"to":2,"time":"2026-01-01T00:00:00Z"}]}]}`), []byte{})
	f.Fuzz(func(t *testing.T, lines, tail []byte) {
		data, records := fileHeader(), uint32(0)
		for payload := range bytes.SplitSeq(lines, []byte("\n")) {
			for _, n := range []uint32{records, uint32(len(payload)), crc32.Checksum(payload, castagnoli)} {
				data = binary.LittleEndian.AppendUint32(data, n)
			}
			data, records = append(sealHeader(data), payload...), records+1
		}
		c, err := replay("log", append(data, tail...))
		if errors.Is(err, fault.ErrCorrupt) {
			return
		} else if err != nil || c.records < records || c.size < int64(len(data)) {
			t.Fatalf("%d of %d whole records were kept: %v", c.records, records, err)
		}
		// Whatever was accepted must survive a rotation.
		rotated, err := appendRecord(fileHeader(), 0, c.state.snapshot())
		if err != nil {
			t.Fatal(err)
		}
		again, err := replay("log", rotated)
		if err != nil {
			t.Fatal(err)
		}
		if twice, err := appendRecord(fileHeader(), 0, again.state.snapshot()); err != nil || !bytes.Equal(twice, rotated) {
			t.Fatalf("a rotation changed the state:\n%q\n%q (%v)", rotated, twice, err)
		}
	})
}
