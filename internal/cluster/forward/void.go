package forward

import (
	"io"
	"io/fs"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

// void is a file system that is always empty, and discards what is written to it. That is enough for a
// store that holds only definitions, since a store keeps them in memory and reads its log only when it
// opens.
type void struct{}

func (void) Open(path string, mode vfs.Mode) (vfs.File, error) {
	if mode != vfs.Create {
		return nil, &fs.PathError{Op: "open", Path: path, Err: fs.ErrNotExist}
	}
	return voidFile{}, nil
}

func (void) Remove(string) error            { return nil }
func (void) Rename(_, _ string) error       { return nil }
func (void) Mkdir(string) error             { return nil }
func (void) List(string) ([]string, error)  { return nil, nil }
func (void) SyncDir(string) error           { return nil }
func (void) Lock(string) (io.Closer, error) { return voidFile{}, nil }

// voidFile is a file of void. It is always empty.
type voidFile struct{}

func (voidFile) ReadAt([]byte, int64) (int, error)      { return 0, io.EOF }
func (voidFile) WriteAt(b []byte, _ int64) (int, error) { return len(b), nil }
func (voidFile) Size() (int64, error)                   { return 0, nil }
func (voidFile) Truncate(int64) error                   { return nil }
func (voidFile) Sync() error                            { return nil }
func (voidFile) Close() error                           { return nil }

func (void) Reserve(_ string, size int64) (int64, error) { return size, nil }
