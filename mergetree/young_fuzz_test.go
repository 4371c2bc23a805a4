package mergetree

import (
	"errors"
	"slices"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

// FuzzYoungPart loads any bytes as a young part's pieces. They must be refused as damage, or read whole.
func FuzzYoungPart(f *testing.F) {
	s := openOn(f, simfs.NewDisk().Start(nil), "/d",
		"CREATE TABLE t (day Date, k UInt64, s String, x Nullable(Float64), id UUID) ENGINE = MergeTree PARTITION BY day ORDER BY (s, k)")
	const id = " 4aba7995-ca23-49a1-afca-d10f8639edd5"
	for _, lines := range [][]string{{"2026-01-01 7 b 1.5" + id}, {"2026-01-01 1 a 2" + id, "2026-01-01 9 a 3" + id, "2026-01-01 2 abc 4" + id}} {
		insert(f, s, lines...)
		f.Add(slices.Concat(slices.Collect(s.current.find("t").parts())[0].entry.Rows...))
	}
	def := s.current.find("t").def
	f.Fuzz(func(t *testing.T, pieces []byte) {
		p, err := s.loadYoungPart(commitlog.Part{Young: true, Rows: [][]byte{pieces}}, def)
		if errors.Is(err, ErrCorrupt) || err == nil && p.Rows > 1<<16 {
			return // A few bytes can stand for millions of equal rows, which are slow and show nothing new.
		}
		must(t, err)
		rows := int64(0)
		err = newPartReader(def.project([]int{0, 1, 2, 3, 4}), new(part.Scratch)).readPart(t.Context(), p, func(b *column.Block) error {
			rows += int64(b.Rows)
			return nil
		})
		if !errors.Is(err, errMisplacedRows) && (err != nil || rows != p.Rows) {
			t.Fatalf("%d of %d rows were read: %v", rows, p.Rows, err)
		}
	})
}
