// Package vfs is the one door to the file system, so that tests can fail or crash any step.
package vfs

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"path/filepath"
	"syscall"
)

// Mode says how a file is opened.
type Mode uint8

// The modes.
const (
	Read   Mode = iota
	Update      // Read and write a file that exists.
	Create      // Write a new file, or empty an old one.

	// Direct, added to Read or Create, leaves the page cache alone where the system allows.
	// It suits reading in order, and requires writing in order with one Sync at the end.
	Direct Mode = 1 << 2
)

// ErrLocked means that another process holds the lock.
var ErrLocked = errors.New("locked")

// FS is a file system. A crash may undo any change to a file until its Sync returns, and any
// change to a folder's entries until SyncDir does. A call that fails may have taken effect.
type FS interface {
	Open(path string, mode Mode) (File, error)
	Remove(path string) error
	Rename(from, to string) error
	Mkdir(path string) error
	List(dir string) ([]string, error)
	SyncDir(dir string) error
	// Lock takes a lock that ends with Close or with the process.
	Lock(path string) (io.Closer, error)
	// Reserve grows or shrinks a file of padding, which it creates if need be, so that the file
	// takes size bytes of the disk. It returns how many the file takes, even with an error.
	Reserve(path string, size int64) (int64, error)
}

// IsFull reports whether an error means that the disk, or the user's quota on it, has no room.
func IsFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

// File is an open file.
type File interface {
	io.ReaderAt
	io.WriterAt
	io.Closer
	Size() (int64, error)
	Truncate(size int64) error
	Sync() error
}

type contextKey struct{}

// NewContext makes whatever is opened with the result use fsys. Like the hooks of
// net/http/httptrace, it travels in a context to stay out of exported signatures.
func NewContext(ctx context.Context, fsys FS) context.Context {
	return context.WithValue(ctx, contextKey{}, fsys)
}

// FromContext returns the file system given to [NewContext], or else the real one.
func FromContext(ctx context.Context) FS {
	if fsys, ok := ctx.Value(contextKey{}).(FS); ok {
		return fsys
	}
	return Disk{}
}

// MakeDir creates dir and its parents where missing, durably.
func MakeDir(fsys FS, dir string) error {
	parent := filepath.Dir(dir)
	if parent == dir {
		return nil
	}
	if err := MakeDir(fsys, parent); err != nil {
		return err
	}
	err := fsys.Mkdir(dir)
	existed := errors.Is(err, fs.ErrExist)
	if err != nil && !existed {
		return err
	}
	// Without this sync, a power cut could take the whole folder. One that exists needs it too,
	// since its maker may have died before syncing; unless we could never have written there.
	err = fsys.SyncDir(parent)
	if existed && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS) || errors.Is(err, syscall.EINVAL)) {
		return nil
	}
	return err
}

// ReadFile returns the whole of a file.
func ReadFile(fsys FS, path string) ([]byte, error) {
	f, err := fsys.Open(path, Read)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	size, err := f.Size()
	if err != nil {
		return nil, err
	}
	data := make([]byte, size)
	n, err := f.ReadAt(data, 0)
	if errors.Is(err, io.EOF) {
		err = nil // Its writer has cut it short meanwhile.
	}
	return data[:n], err
}
