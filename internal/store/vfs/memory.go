package vfs

import (
	"bytes"
	"errors"
)

// Memory is one file that lives in memory, whatever path it is opened by. It is written once, in
// order. After that, any number of goroutines may read it.
type Memory struct{ data []byte }

// Open implements [Opener].
func (m *Memory) Open(string, Mode) (File, error) { return m, nil }

// ReadAt implements [File].
func (m *Memory) ReadAt(data []byte, offset int64) (int, error) {
	return bytes.NewReader(m.data).ReadAt(data, offset)
}

// WriteAt implements [File]. The offset must be the file's size.
func (m *Memory) WriteAt(data []byte, offset int64) (int, error) {
	if offset != int64(len(m.data)) {
		return 0, errors.New("a file in memory must be written in order")
	}
	m.data = append(m.data, data...)
	return len(data), nil
}

// Size implements [File].
func (m *Memory) Size() (int64, error) { return int64(len(m.data)), nil }

// Truncate implements [File]. It always fails.
func (m *Memory) Truncate(int64) error { return errors.ErrUnsupported }

// Sync implements [File]. Nothing in memory is durable, so it does nothing.
func (m *Memory) Sync() error { return nil }

// Close implements [File]. The file stays readable.
func (m *Memory) Close() error { return nil }
