package input

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// holdStep is how far a block grows between two questions to the memory budget.
const holdStep = 64 << 10

// nativeInput reads the primitives of Native. After its first error it returns zeros. Vectors grow
// by what has arrived, and never by what a count promises.
type nativeInput struct {
	from    *bufio.Reader
	err     error
	scratch []byte

	hold Hold
	held int // By the current block.
}

func (in *nativeInput) malformed(format string, args ...any) {
	if in.err == nil {
		in.err = fault.New(fault.IncorrectData, "%s; send whole blocks of Native, as a request's body or on standard input", fmt.Sprintf(format, args...))
	}
}

// grow reports whether the block may take so many bytes more.
func (in *nativeInput) grow(bytes int) bool {
	in.held += bytes
	if in.err == nil && in.held/holdStep != (in.held-bytes)/holdStep {
		in.err = in.hold(in.held)
	}
	return in.err == nil
}

// bytes are valid until the next call. After an error there are none.
func (in *nativeInput) bytes(n int) []byte {
	if !in.grow(n) {
		return nil
	}
	in.scratch = slices.Grow(in.scratch[:0], n)[:n]
	if _, err := io.ReadFull(in.from, in.scratch); errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		in.malformed("the data ends early")
	} else if in.err = err; err == nil {
		return in.scratch
	}
	return nil
}

// word reads up to eight bytes, least first.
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

func (in *nativeInput) count(n uint64) int {
	if n > column.MaxSpan {
		in.malformed("a count of %d passes the limit of %d", n, column.MaxSpan)
		return 0
	}
	return int(n)
}

func (in *nativeInput) sized() []byte {
	size := in.uvarint()
	if size > maxRowBytes {
		in.malformed("a string of %d bytes passes the limit of %d MiB", size, maxRowBytes>>20)
		return nil
	}
	return in.bytes(int(size))
}
