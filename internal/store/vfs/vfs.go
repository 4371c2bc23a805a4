// Package vfs is the store's only way to the file system, so that tests can fail or
// crash any step.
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

// A file is opened in one of the modes Read, Update and Create.
const (
	Read   Mode = iota // Read opens an existing file for reading.
	Update             // Update opens an existing file for reading and writing.
	Create             // Create makes a new file, or empties an existing one, for writing.

	// Direct, added to Read or Create, leaves the page cache alone where the system allows.
	// It suits reading in order, and requires writing in order with one Sync at the end.
	Direct Mode = 1 << 2
)

// ErrLocked means that another process holds the lock.
var ErrLocked = errors.New("locked")

// Opener opens files.
type Opener interface {
	Open(path string, mode Mode) (File, error)
}

// FS is a file system. A crash may undo any change to a file until its Sync returns, and any
// change to a folder's entries until SyncDir does. A call that fails may have taken effect.
type FS interface {
	Opener
	Remove(path string) error
	Rename(from, to string) error
	Mkdir(path string) error
	List(dir string) ([]string, error)
	SyncDir(dir string) error
	// Lock takes a lock that ends with Close or with the process.
	Lock(path string) (io.Closer, error)
	// Reserve grows or shrinks a file of padding so that it takes size bytes of the
	// disk, and creates the file if necessary. It returns how many bytes the file
	// takes, even with an error.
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

// contextKey is the context key of the [FS].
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
	// Without this sync, a power cut could lose the whole folder. A folder that exists
	// needs the sync too, because the process that made it may have died before
	// syncing. The exception is a parent that we could never have written to.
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
		err = nil // The file's writer has truncated it since Size was called.
	}
	return data[:n], err
}
