package commitlog

import (
	"fmt"
	"path/filepath"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

const (
	reserveName = "reserve"

	// reserveBytes is enough for a record that drops 100,000 parts, or for thousands
	// of smaller records.
	reserveBytes = 1 << 20
	// releaseBytes is how much of the reserve is given back at a time. Another writer
	// may take the room before the log does, so this is a small share of the reserve.
	releaseBytes = 32 << 10
)

// reserve is a file of padding that keeps room on the disk for the log. Without it, a full disk
// could not take the record of the drop that would relieve it.
type reserve struct {
	fs   vfs.FS
	path string
	held int64 // held is the size of the file.
}

// openReserve fills the reserve as far as the disk allows. A store must open on a full
// disk, so an error is left for the first commit that needs the whole reserve.
func openReserve(fsys vfs.FS, dir string) reserve {
	r := reserve{fs: fsys, path: filepath.Join(dir, reserveName)}
	_ = r.fill()
	return r
}

// fill grows the reserve to its full size. It does no I/O if the reserve is full
// already.
func (r *reserve) fill() (err error) {
	if r.held == reserveBytes {
		return nil
	}
	r.held, err = r.fs.Reserve(r.path, reserveBytes)
	if err != nil {
		return fmt.Errorf("cannot set aside the room that a drop or an expiry needs on a full disk: %w", err)
	}
	return nil
}

// release gives some room back to the disk, and reports whether there was any to give.
func (r *reserve) release() bool {
	if r.held == 0 {
		return false
	}
	r.held = max(0, r.held-releaseBytes)
	_, err := r.fs.Reserve(r.path, r.held)
	return err == nil
}
