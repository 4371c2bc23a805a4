package vfs

import (
	"errors"
	"io"
	"os"
	"syscall"

	"github.com/mergesink/mergesink/internal/base/alias"
)

const (
	// blockBytes is the alignment of direct I/O. It is a multiple of the largest block that Linux
	// file systems use; a device that still refuses it is used through the page cache.
	blockBytes = 64 << 10
	// directBytes is how much one read or write moves. It must be large, because
	// direct I/O has no other read-ahead, but a merge holds a buffer of this size for
	// each part.
	directBytes = 256 << 10
)

// directFile is a file that bypasses the page cache. It reads or writes through an
// aligned buffer, as direct I/O requires.
type directFile struct {
	diskFile
	buffer []byte
	start  int64 // start is the buffer's offset in the file.
	dirty  bool  // dirty says that the file has been written to.
}

func newDirectFile(f *os.File) *directFile {
	return &directFile{diskFile: diskFile{f}, buffer: alias.Aligned(directBytes, blockBytes)[:0]}
}

func (f *directFile) end() int64 { return f.start + int64(len(f.buffer)) }

func (f *directFile) ReadAt(b []byte, offset int64) (n int, err error) {
	for n < len(b) {
		at := offset + int64(n)
		if at < f.start || at >= f.end() {
			if err := f.fill(at / blockBytes * blockBytes); err != nil {
				return n, err
			} else if at >= f.end() {
				return n, io.EOF
			}
		}
		n += copy(b[n:], f.buffer[at-f.start:])
	}
	return n, nil
}

// fill loads the buffer from an aligned offset. It reads only once, because a second
// read after a short one would not be aligned.
func (f *directFile) fill(start int64) error {
	f.start, f.buffer = start, f.buffer[:0]
	if _, err := f.Seek(start, io.SeekStart); err != nil {
		return err
	}
	n, err := f.Read(f.buffer[:directBytes])
	if f.fallBack(err) {
		n, err = f.Read(f.buffer[:directBytes])
	}
	f.buffer = f.buffer[:n]
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

// flush writes whole blocks at the buffer's place in the file.
func (f *directFile) flush(blocks []byte) error {
	_, err := f.diskFile.WriteAt(blocks, f.start)
	if f.fallBack(err) {
		_, err = f.diskFile.WriteAt(blocks, f.start)
	}
	return err
}

// fallBack turns direct I/O off if err is the system's refusal of it, and reports whether it did.
// Some file systems accept the flag, and then refuse the reads and writes.
func (f *directFile) fallBack(err error) bool {
	return errors.Is(err, syscall.EINVAL) && bypassCache(f.File, false)
}

func (f *directFile) WriteAt(b []byte, offset int64) (n int, err error) {
	if offset != f.end() {
		return 0, errors.New("a direct file must be written in order")
	}
	f.dirty = true
	for n < len(b) {
		copied := copy(f.buffer[len(f.buffer):directBytes], b[n:])
		f.buffer = f.buffer[:len(f.buffer)+copied]
		n += copied
		if len(f.buffer) == directBytes {
			if err := f.flush(f.buffer); err != nil {
				return 0, err
			}
			f.start, f.buffer = f.end(), f.buffer[:0]
		}
	}
	return n, nil
}

// Sync writes the last block with padding, since direct I/O takes only whole blocks.
// It then truncates the file to its true length, and syncs it.
func (f *directFile) Sync() error {
	if f.dirty {
		padded := f.buffer[:(len(f.buffer)+blockBytes-1)/blockBytes*blockBytes]
		if err := f.flush(padded); err != nil {
			return err
		}
		if err := f.Truncate(f.end()); err != nil {
			return err
		}
	}
	return f.diskFile.Sync()
}
