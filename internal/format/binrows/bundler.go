package binrows

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/mergesink/mergesink/internal/value/codec"
)

// MaxRecordBytes is as much as a request may hold.
const MaxRecordBytes = 16 << 20

// Bundler cuts a file of Avro or Protobuf records into messages for a decoder of that format.
// The cuts depend only on the records and their schema.
type Bundler struct {
	head    []byte
	size    int
	read    func() ([]byte, error) // Returns a record, which is valid until the next call.
	held    []byte                 // A record that did not fit the last bundle, with its length.
	records int
}

// NewBundler returns a bundler of the records that read returns.
func NewBundler(schema string, size int, read func() ([]byte, error)) *Bundler {
	return &Bundler{head: bundleHead(schema), size: size, read: read}
}

// ReadExactly reuses buffer. The file's end is an error like any other.
func ReadExactly(file io.Reader, buffer []byte, size, limit uint64) ([]byte, error) {
	if size > limit {
		return nil, fmt.Errorf("a length of %d bytes passes the limit of %d MiB", size, limit>>20)
	}
	buffer = slices.Grow(buffer[:0], int(size))[:size]
	_, err := io.ReadFull(file, buffer)
	return buffer, CutOff(err)
}

func CutOff(err error) error {
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the file ends early")
	}
	return err
}

// Head returns the length of what each bundle has before its records.
func (b *Bundler) Head() int { return len(b.head) }

// Records returns how many the bundles so far have held.
func (b *Bundler) Records() int { return b.records }

// Next returns a bundle, or [io.EOF] after the last.
func (b *Bundler) Next() ([]byte, error) {
	message, count := slices.Clone(b.head), 0
	for ; count < mostRecords(b.head); count++ {
		if len(b.held) == 0 {
			record, err := b.read()
			if errors.Is(err, io.EOF) {
				break
			} else if err != nil {
				return nil, fmt.Errorf("at record %d: %w", b.records+count+1, err)
			}
			b.held = codec.AppendSized(b.held, record)
		}
		if count > 0 && len(message)+len(b.held) > b.size {
			break
		}
		message, b.held = append(message, b.held...), b.held[:0]
	}
	b.records += count
	if count == 0 {
		return nil, io.EOF
	}
	return message, nil
}
