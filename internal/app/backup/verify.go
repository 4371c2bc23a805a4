package backup

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path"
	"path/filepath"

	"github.com/mergesink/mergesink/internal/app/progress"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/mergetree"
)

// verify decodes the manifest's files as `mergesink verify` does. The archive's checksums were
// computed from the service's disk, so they cannot show damage that the disk already had.
func (m *manifest) verify(ctx context.Context, terminal io.Writer, open func(file) (vfs.File, error)) error {
	v := view{files: map[string]file{}, bar: progress.Start(terminal, "verifying", m.bytes())}
	opened := map[string]bool{}
	v.open = func(f file) (vfs.File, error) {
		opened[f.Name] = true
		return open(f)
	}
	defer v.bar.Finish()
	for _, f := range m.Files {
		v.files[f.Name] = f
	}
	report, err := mergetree.Verify(vfs.NewContext(ctx, v), ".", mergetree.VerifyOptions{})
	switch {
	case err != nil:
		return err
	case len(report.Damaged) > 0:
		return damaged(`%v; it was so in the folder that was backed up, so run "mergesink verify" there`, report.Damaged[0].Err)
	case report.TornBytes > 0 || len(opened) != len(m.Files):
		return damaged("it holds more than its commit log lists")
	}
	return nil
}

// view is a read-only [vfs.FS] that shows a manifest's files as the data folder ".".
type view struct {
	files map[string]file
	open  func(file) (vfs.File, error)
	bar   *progress.Bar
}

func (v view) Open(name string, _ vfs.Mode) (vfs.File, error) {
	f, ok := v.files[filepath.ToSlash(name)]
	if !ok {
		return nil, &fs.PathError{Op: "open", Path: name, Err: fs.ErrNotExist}
	}
	opened, err := v.open(f)
	return meteredFile{opened, v.bar}, err
}

func (v view) List(dir string) (names []string, _ error) {
	for name := range v.files {
		if path.Dir(name) == dir {
			names = append(names, path.Base(name))
		}
	}
	return names, nil
}

func (view) Lock(string) (io.Closer, error) { return io.NopCloser(nil), nil }
func (view) Remove(string) error            { return errors.ErrUnsupported }
func (view) Rename(string, string) error    { return errors.ErrUnsupported }
func (view) Mkdir(string) error             { return errors.ErrUnsupported }
func (view) SyncDir(string) error           { return errors.ErrUnsupported }

func (view) Reserve(string, int64) (int64, error) { return 0, errors.ErrUnsupported }

// meteredFile is a file whose reads advance a progress bar.
type meteredFile struct {
	vfs.File
	bar *progress.Bar
}

func (f meteredFile) ReadAt(p []byte, offset int64) (int, error) {
	_, _ = f.bar.Write(p) // A bar only counts the bytes, and never fails.
	return f.File.ReadAt(p, offset)
}

// section is a read-only [vfs.File] over a range of bytes, such as one entry of an archive.
type section struct{ *io.SectionReader }

func (s section) Size() (int64, error)             { return s.SectionReader.Size(), nil }
func (section) Close() error                       { return nil }
func (section) WriteAt([]byte, int64) (int, error) { return 0, errors.ErrUnsupported }
func (section) Truncate(int64) error               { return errors.ErrUnsupported }
func (section) Sync() error                        { return errors.ErrUnsupported }

func sectionOf(from io.ReaderAt, start, size int64) vfs.File {
	return section{io.NewSectionReader(from, start, size)}
}
