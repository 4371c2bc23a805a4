package mergetree

import (
	"errors"
	"io/fs"
	"slices"
	"testing"

	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

func flip(t *testing.T, fsys vfs.FS, path string, at int) {
	t.Helper()
	f, err := fsys.Open(path, vfs.Update)
	must(t, err)
	defer f.Close()
	b := []byte{0}
	_, err = f.ReadAt(b, int64(at))
	must(t, err)
	_, err = f.WriteAt([]byte{b[0] ^ 1<<(at%8)}, int64(at))
	must(t, err)
}

func TestAnyFlippedByteIsFoundAndNothingIsDeleted(t *testing.T) {
	fsys := simfs.NewDisk().Start(nil)
	ctx := vfs.NewContext(t.Context(), fsys)
	s := filesOnly(openOn(t, fsys, "/d", sums))
	insert(t, s, "1 1", "2 20")
	insert(t, s, "2 3")
	must(t, s.Close())
	for _, path := range []string{"/d/commit.log", partPath("/d", 1)} {
		data, err := vfs.ReadFile(fsys, path)
		must(t, err)
		for at := range data {
			flip(t, fsys, path, at)
			report, err := Verify(ctx, "/d", VerifyOptions{})
			if len(report.Damaged) == 1 {
				err = report.Damaged[0].Err
			}
			wantDamage(t, err, path)

			s, err := Open(ctx, "/d", Options{})
			if err == nil {
				sn := s.Snapshot()
				_, err = tryRead(t, sn, ScanOptions{Final: true})
				sn.Close()
				wantDamage(t, s.Optimize(ctx, "t", OptimizeOptions{}), path)
				must(t, s.Close())
			}
			wantDamage(t, err, path)
			flip(t, fsys, path, at)
		}
	}
	wantRows(t, openOn(t, fsys, "/d"), "1 1", "2 23")
}

func wantDamage(t *testing.T, err error, path string) {
	t.Helper()
	if wantError(t, err, path); !errors.Is(err, ErrCorrupt) {
		t.Fatalf("%v is not marked as damage", err)
	}
}

func TestMergesGoRoundADamagedPartUntilItIsDropped(t *testing.T) {
	fsys := simfs.NewDisk().Start(nil)
	ctx := vfs.NewContext(t.Context(), fsys)
	s := filesOnly(openOn(t, fsys, "/d", sums))
	insert(t, s, "1 1000")
	insert(t, s, "1 2000")
	flip(t, fsys, partPath("/d", 1), 0)
	for range 2 * stallParts {
		insert(t, s, "1 1")
	}
	_, err := Verify(ctx, "/d", VerifyOptions{})
	wantError(t, err, "in use by another process")
	must(t, s.Close())

	report, err := Verify(ctx, "/d", VerifyOptions{DropDamaged: true})
	if err != nil || len(report.Damaged) != 1 || report.Damaged[0].Part.Rows != 1 {
		t.Fatalf("%+v, %v", report, err)
	}
	wantRows(t, openOn(t, fsys, "/d"), "1 2128")
	if names, err := fsys.List("/d/parts"); err != nil || !slices.Contains(names, "0000000001.part.damaged") {
		t.Errorf("%q, %v", names, err)
	}
	if _, err := Verify(ctx, "/elsewhere", VerifyOptions{}); !errors.Is(err, fs.ErrNotExist) {
		t.Error(err)
	}
}
