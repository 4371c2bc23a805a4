package part

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/columntest"
	"github.com/mergesink/mergesink/internal/value/codec"
)

// writeSample writes two granules and a section, each of them the block that it returns.
func writeSample(t testing.TB, rows int) (string, *column.Block) {
	t.Helper()
	r, b := rand.New(rand.NewPCG(1, 1)), &column.Block{Rows: rows}
	var fields []column.Field
	for _, kind := range columntest.Types() {
		fields, b.Columns = append(fields, column.Field{Name: kind.String(), Type: kind}), append(b.Columns, columntest.Random(r, kind, rows))
	}
	var w Writer
	path := filepath.Join(t.TempDir(), "sample.part")
	err := errors.Join(w.Create(vfs.Disk{}, path, Options{Columns: fields, Indexes: []string{"i"}, Effort: codec.Compact}),
		w.WriteGranule(b), w.WriteSummary(nil), w.WriteGranule(b), w.WriteSummary(b), w.WriteSection("extra", b))
	if _, finishErr := w.Finish(); err != nil || finishErr != nil {
		t.Fatal(err, finishErr)
	}
	return path, b
}

func verify(path string) error {
	r, err := Open(vfs.Disk{}, path)
	if err != nil {
		return err
	}
	defer r.Close()
	return r.Verify()
}

func TestAPartReadsBackWhatWasWritten(t *testing.T) {
	path, want := writeSample(t, 5000)
	r, err := Open(vfs.Disk{}, path)
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	var scratch Scratch
	granule := column.NewBlock(r.Columns)
	for col, v := range granule.Columns {
		if err := r.ReadStripe(v, 1, col, &scratch); err != nil {
			t.Fatal(err)
		}
	}
	section, err := r.ReadSection("extra", &scratch)
	if err != nil || r.Rows != 10000 || r.Granules() != 2 {
		t.Fatal(err, r.Rows, r.Granules())
	}
	for row := range want.Rows {
		if column.CompareRows(want.Columns, row, granule.Columns, row) != 0 || column.CompareRows(want.Columns, row, section.Columns, row) != 0 {
			t.Fatalf("row %d differs", row)
		}
	}
}

func TestEveryByteIsUnderAChecksum(t *testing.T) {
	path, _ := writeSample(t, 3)
	data, err := os.ReadFile(path)
	if err != nil || verify(path) != nil {
		t.Fatal(err, verify(path))
	}
	f, err := os.OpenFile(path, os.O_RDWR, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	wantDamage := func(what string, at int, err error) {
		if found := verify(path); err != nil || !errors.Is(found, fault.ErrCorrupt) || !strings.Contains(found.Error(), path) {
			t.Fatalf("%s at %d: %v, %v", what, at, found, err)
		}
	}
	for at := len(data) - 1; at >= 0; at-- {
		_, err := f.WriteAt([]byte{data[at] ^ 1<<(at%8)}, int64(at))
		wantDamage("flip", at, err)
		if _, err := f.WriteAt(data[at:at+1], int64(at)); err != nil {
			t.Fatal(err)
		}
	}
	for at := len(data) - 1; at >= 0; at -= 7 {
		wantDamage("cut", at, f.Truncate(int64(at)))
	}
	wantDamage("removal", 0, os.Remove(path))
}
