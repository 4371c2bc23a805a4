package input

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
)

// holdStep is how many bytes a block may grow by between two calls of Hold. It keeps those calls rare, and is
// small beside any memory budget.
const holdStep = 64 << 10

// nativeInput reads the primitive values of the Native format. It keeps its first error, and after that returns
// zeros. Vectors grow only as data arrives, so a false count cannot cause a large allocation.
type nativeInput struct {
	from    *bufio.Reader
	err     error
	scratch []byte

	hold Hold
	// held is the number of bytes that the current block holds.
	held int
}

// malformed records that the data is not valid Native, unless there is an error already.
func (in *nativeInput) malformed(format string, args ...any) {
	if in.err == nil {
		in.err = fault.New(fault.IncorrectData, "%s; send whole blocks of Native, as a request's body or on standard input", fmt.Sprintf(format, args...))
	}
}

// grow adds bytes to the size of the current block, and reports whether reading may go on.
func (in *nativeInput) grow(bytes int) bool {
	in.held += bytes
	if in.err == nil && in.held/holdStep != (in.held-bytes)/holdStep {
		in.err = in.hold(in.held)
	}
	return in.err == nil
}

// bytes reads n bytes, which are valid until the next read. It returns nil after an error.
func (in *nativeInput) bytes(n int) []byte {
	if !in.grow(n) {
		return nil
	}
	in.scratch = slicex.Resize(in.scratch, n)
	switch _, err := io.ReadFull(in.from, in.scratch); {
	case err == nil:
		return in.scratch
	case errors.Is(err, io.EOF), errors.Is(err, io.ErrUnexpectedEOF):
		in.malformed("the data ends early")
	default:
		in.err = err
	}
	return nil
}

// word reads a little-endian integer of up to eight bytes.
func (in *nativeInput) word(width int) uint64 {
	var word [8]byte
	copy(word[:], in.bytes(width))
	return binary.LittleEndian.Uint64(word[:])
}

func (in *nativeInput) uvarint() (n uint64) {
	for shift := 0; shift < 63; shift += 7 {
		c := in.word(1)
		n |= c & 0x7f << shift
		if c < 0x80 {
			return n
		}
	}
	in.malformed("a length is too long")
	return 0
}

// count converts a number of rows or elements to an int. It is an error if a vector cannot hold that many.
func (in *nativeInput) count(n uint64) int {
	if n > column.MaxSpan {
		in.malformed("a count of %d passes the limit of %d", n, column.MaxSpan)
		return 0
	}
	return int(n)
}

// sized reads a length, and then a string of that length.
func (in *nativeInput) sized() []byte {
	size := in.uvarint()
	if size > maxRowBytes {
		in.malformed("a string of %d bytes passes the limit of %d MiB", size, maxRowBytes>>20)
		return nil
	}
	return in.bytes(int(size))
}
