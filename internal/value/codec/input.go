package codec

import (
	"encoding/binary"
	"errors"
)

// ErrMalformed means that bytes are not an encoding of what was asked for.
var ErrMalformed = errors.New("malformed encoding")

// Input reads encoded bytes. After the first fault it yields zeros, so callers check once.
type Input struct {
	rest   []byte
	failed bool
}

// NewInput returns a reader of data.
func NewInput(data []byte) *Input { return &Input{rest: data} }

// Fail marks the input as malformed.
func (in *Input) Fail() { in.rest, in.failed = nil, true }

// Failed reports whether anything was malformed.
func (in *Input) Failed() bool { return in.failed }

// End returns [ErrMalformed] unless all of the input was read without a fault.
func (in *Input) End() error {
	if in.failed || len(in.rest) > 0 {
		return ErrMalformed
	}
	return nil
}

// Count reads an unsigned varint of at most limit.
func (in *Input) Count(limit int) int {
	n := in.uvarint()
	if n > uint64(max(limit, 0)) {
		in.Fail()
		return 0
	}
	return int(n)
}

// Sized reads what [AppendSized] wrote. The result shares the input's memory.
func (in *Input) Sized() []byte { return in.take(in.Count(len(in.rest))) }

// AppendSized appends b after its length.
func AppendSized[T string | []byte](dst []byte, b T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(b))), b...)
}

func (in *Input) take(n int) []byte {
	if n > len(in.rest) {
		in.Fail()
		return nil
	}
	b := in.rest[:n]
	in.rest = in.rest[n:]
	return b
}

func (in *Input) byte() byte {
	if b := in.take(1); b != nil {
		return b[0]
	}
	return 0
}

func (in *Input) uvarint() uint64 {
	n, size := binary.Uvarint(in.rest)
	if size <= 0 {
		in.Fail()
		return 0
	}
	in.rest = in.rest[size:]
	return n
}

// signed reads a zigzag varint, as its two's complement.
func (in *Input) signed() uint64 {
	n := in.uvarint()
	return n>>1 ^ -(n & 1)
}
