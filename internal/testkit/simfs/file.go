package simfs

import (
	"io"
	"slices"
	"syscall"
)

// file is an open file of a simulated process. It implements vfs.File.
type file struct {
	process *Process
	path    string
	node    *node
}

func (f *file) ReadAt(b []byte, offset int64) (n int, err error) {
	err = f.process.do("ReadAt", f.path, func() error {
		n = copy(b, f.node.data[min(int(offset), len(f.node.data)):])
		if n < len(b) {
			return io.EOF
		}
		return nil
	}, nil)
	return n, err
}

func (f *file) WriteAt(b []byte, offset int64) (n int, err error) {
	store := func(size int) {
		n = size
		if n > 0 {
			f.node.write(write{int(offset), slices.Clone(b[:n])})
		}
	}
	err = f.process.do("WriteAt", f.path, func() error {
		if !f.process.disk.take(offset + int64(len(b)-len(f.node.data))) {
			store(min(len(b)-1, sectorBytes)) // There may be room left in the last block.
			return syscall.ENOSPC
		}
		store(len(b))
		return nil
	}, func(fault Fault) {
		if fault == FailPartly {
			store(len(b) / 2)
		}
	})
	return n, err
}

func (f *file) Size() (size int64, err error) {
	err = f.process.do("Size", f.path, func() error {
		size = int64(len(f.node.data))
		return nil
	}, nil)
	return size, err
}

func (f *file) Truncate(size int64) error {
	return f.process.do("Truncate", f.path, func() error {
		f.node.write(write{offset: int(size)})
		return nil
	}, nil)
}

// Sync makes the file's writes durable. If it fails, the written data stays readable, but no later sync makes it
// durable. Linux behaves the same way.
func (f *file) Sync() error {
	return f.process.do("Sync", f.path, func() error {
		f.node.sync()
		return nil
	}, func(Fault) {
		f.node.writes = slices.DeleteFunc(f.node.writes, func(w write) bool { return w.data != nil })
	})
}

func (f *file) Close() error {
	f.count(-1)
	return nil
}

// count adds open to the number of files that the process has open.
func (f *file) count(open int) {
	f.process.disk.mu.Lock()
	defer f.process.disk.mu.Unlock()
	f.process.open += open
}
