package backup

import (
	"archive/tar"
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/mergetree"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func refused(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) {
		t.Errorf("the error is %v, want %q", err, text)
	}
}

func newDisk(t *testing.T) context.Context { return on(t, simfs.NewDisk().Start(nil)) }

func on(t *testing.T, fsys vfs.FS) context.Context { return vfs.NewContext(t.Context(), fsys) }

func open(ctx context.Context, dir string) (*mergetree.Store, error) {
	return mergetree.Open(ctx, dir, mergetree.Options{Logger: slog.New(slog.DiscardHandler)})
}

// newStore returns a store with the rows 0 and 1, each in a file of its own. Later rows stay in the log.
func newStore(ctx context.Context, t *testing.T, dir string) *mergetree.Store {
	s, err := open(ctx, dir)
	must(t, err)
	t.Cleanup(func() { s.Close() })
	must(t, s.CreateTable("CREATE TABLE t (id UInt64) ENGINE = MergeTree PARTITION BY id % 2 ORDER BY id"))
	must(t, errors.Join(add(ctx, s, 0), add(ctx, s, 1), s.Optimize(ctx, "t", mergetree.OptimizeOptions{})))
	return s
}

// add commits a row with the position after it.
func add(ctx context.Context, s *mergetree.Store, id uint64) error {
	b := column.NewBlock([]column.Field{{Name: "id", Type: column.Of(column.UInt64)}})
	b.Rows, b.Columns[0].Words = 1, []uint64{id}
	tx := s.Begin()
	if err := tx.Insert(ctx, "t", b); err != nil {
		return err
	}
	tx.Advance(checkpoint.Checkpoint{Pipeline: "p", Positions: []checkpoint.Position{{Source: "topic", Next: int64(id) + 1}}})
	return tx.Commit()
}

// rowsIn opens a folder and counts its rows, which must match its stored position.
func rowsIn(ctx context.Context, t *testing.T, dir string) (rows int64, err error) {
	t.Helper()
	s, err := open(ctx, dir)
	if err != nil {
		return 0, err
	}
	snapshot := s.Snapshot()
	at := snapshot.Checkpoint("p").Positions
	snapshot.Close()
	must(t, s.Close())
	report, err := mergetree.Verify(ctx, dir, mergetree.VerifyOptions{})
	if must(t, err); len(report.Damaged) > 0 || len(at) > 0 && at[0].Next != report.Rows {
		t.Fatalf("the folder holds %+v at %+v", report, at)
	}
	return report.Rows, nil
}

func expectRows(ctx context.Context, t *testing.T, dir string, want int64) {
	t.Helper()
	if rows, err := rowsIn(ctx, t, dir); err != nil || rows != want {
		t.Fatalf("the folder has %d rows (%v), want %d", rows, err, want)
	}
}

func archiveOf(t *testing.T, image *mergetree.Image) []byte {
	t.Helper()
	archive, err := New(image)
	must(t, err)
	var data bytes.Buffer
	if must(t, archive.Write(&data)); int64(data.Len()) != archive.Size() {
		t.Fatalf("the archive has %d bytes, and promised %d", data.Len(), archive.Size())
	}
	return data.Bytes()
}

// sample returns the archive of a [newStore], after a change to its image.
func sample(t *testing.T, change func(*mergetree.Image)) []byte {
	image, err := newStore(newDisk(t), t, "/old").Image()
	must(t, err)
	defer image.Close()
	if change != nil {
		change(image)
	}
	return archiveOf(t, image)
}

func restore(ctx context.Context, archive []byte, dir string) error {
	_, err := Restore(ctx, bytes.NewReader(archive), dir, nil)
	return err
}

type entry struct {
	tar.Header
	data []byte
}

// repack writes an archive again, with other entries.
func repack(t *testing.T, archive []byte, change func([]entry) []entry) []byte {
	var entries []entry
	r := tar.NewReader(bytes.NewReader(archive))
	for h, err := r.Next(); !errors.Is(err, io.EOF); h, err = r.Next() {
		must(t, err)
		data, err := io.ReadAll(r)
		must(t, err)
		entries = append(entries, entry{*h, data})
	}
	var out bytes.Buffer
	w := tar.NewWriter(&out)
	for _, e := range change(entries) {
		e.Size = int64(len(e.data))
		must(t, w.WriteHeader(&e.Header))
		_, err := w.Write(e.data)
		must(t, err)
	}
	must(t, w.Close())
	return out.Bytes()
}

// spoilPart flips a byte of the first part before the archive's checksums are made.
func spoilPart(image *mergetree.Image) {
	var data bytes.Buffer
	_ = image.Files[1].Copy(&data)
	data.Bytes()[0] ^= 1
	image.Files[1] = inMemory(image.Files[1].Name, data.Bytes())
}
