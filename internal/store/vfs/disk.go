package vfs

import (
	"crypto/rand"
	"errors"
	"io"
	"os"

	"github.com/gofrs/flock"
)

// Events can hold personal data, so other users get no access.
const (
	fileMode = 0o640
	dirMode  = 0o750
)

// Disk is the operating system's file system.
type Disk struct{}

// Open implements [FS].
func (Disk) Open(path string, mode Mode) (File, error) {
	flags := [...]int{Read: os.O_RDONLY, Update: os.O_RDWR, Create: os.O_RDWR | os.O_CREATE | os.O_TRUNC}
	f, err := os.OpenFile(path, flags[mode&^Direct], fileMode)
	if err != nil {
		return nil, err
	}
	if mode&Direct != 0 && bypassCache(f, true) {
		return newDirectFile(f), nil
	}
	return diskFile{f}, nil
}

// Remove implements [FS].
func (Disk) Remove(path string) error { return os.Remove(path) }

// Rename implements [FS].
func (Disk) Rename(from, to string) error { return os.Rename(from, to) }

// Mkdir implements [FS].
func (Disk) Mkdir(path string) error { return os.Mkdir(path, dirMode) }

// List implements [FS].
func (Disk) List(dir string) ([]string, error) {
	f, err := os.Open(dir)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	return f.Readdirnames(0)
}

// SyncDir implements [FS].
func (Disk) SyncDir(dir string) error {
	f, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}

// Lock implements [FS].
func (Disk) Lock(path string) (io.Closer, error) {
	lock := flock.New(path, flock.SetPermissions(fileMode))
	if taken, err := lock.TryLock(); err != nil {
		return nil, err
	} else if !taken {
		return nil, ErrLocked
	}
	return lock, nil
}

// Reserve implements [FS]. The padding is random, since a file system that compresses would
// store zeros in no room at all.
func (Disk) Reserve(path string, size int64) (int64, error) {
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, fileMode)
	if err != nil {
		return 0, err
	}
	defer f.Close()
	held, err := diskFile{f}.Size()
	if err != nil || held == size {
		return held, err
	}
	if held > size {
		if err := f.Truncate(size); err != nil {
			return held, err
		}
		// Some file systems give the room back only once the change is synced.
		return size, f.Sync()
	}
	written, err := io.CopyN(f, rand.Reader, size-held)
	// Some file systems choose a file's blocks only when it is synced.
	return held + written, errors.Join(err, f.Sync())
}

// diskFile is a [File] of the operating system.
type diskFile struct{ *os.File }

func (f diskFile) Size() (int64, error) {
	info, err := f.Stat()
	if err != nil {
		return 0, err
	}
	return info.Size(), nil
}
