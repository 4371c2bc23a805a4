package rowfile

import (
	"sync"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

// Handles is a semaphore with a slot for each row file that may stay open between searches. Opening a
// file costs as much as reading several rows, and a search often reads only one. A nil Handles has no slots.
type Handles chan struct{}

// handle is the open file that the searches of one [File] share.
type handle struct {
	mu sync.Mutex
	// file is nil unless it holds a slot of Options.Handles.
	file   vfs.File
	closed bool
}

// open returns the file on disk. The caller must close it unless it is shared.
func (f *File) open() (file vfs.File, shared bool, err error) {
	h := &f.handle
	h.mu.Lock()
	file = h.file
	h.mu.Unlock()
	if file != nil {
		return file, true, nil
	}
	if file, err = f.FS.Open(f.Path, vfs.Read); err != nil {
		return nil, false, err
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.file != nil || h.closed {
		return file, false, nil
	}
	select {
	case f.Handles <- struct{}{}:
		h.file = file
		return file, true, nil
	default:
		return file, false, nil
	}
}

// Close closes the file if it has stayed open. A search that is under way may then fail.
func (f *File) Close() {
	h := &f.handle
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.file != nil {
		h.file.Close()
		<-f.Handles
	}
	h.file, h.closed = nil, true
}
