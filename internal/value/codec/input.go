package codec

import (
	"encoding/binary"
	"errors"

	"github.com/mergesink/mergesink/internal/value/packed"
)

// ErrMalformed means that bytes are not an encoding of what was asked for.
var ErrMalformed = errors.New("malformed encoding")

// Input reads encoded bytes. After the first fault it yields zeros, so callers check once.
type Input struct{ r packed.Reader }

// NewInput returns a reader of data.
func NewInput(data []byte) *Input { return &Input{packed.NewReader(data)} }

// Fail marks the input as malformed.
func (in *Input) Fail() { in.r.Require(false) }

// Failed reports whether anything was malformed.
func (in *Input) Failed() bool { return in.r.Failed() }

// End returns [ErrMalformed] unless all of the input was read without a fault.
func (in *Input) End() error {
	if !in.r.Done() {
		return ErrMalformed
	}
	return nil
}

// Count reads an unsigned varint of at most limit.
func (in *Input) Count(limit int) int {
	n := in.r.Uvarint()
	if n > uint64(max(limit, 0)) {
		in.Fail()
		return 0
	}
	return int(n)
}

// Sized reads what [AppendSized] wrote. The result shares the input's memory.
func (in *Input) Sized() []byte { return in.r.Bytes(in.Count(in.r.Len())) }

// AppendSized appends b after its length.
func AppendSized[T string | []byte](dst []byte, b T) []byte {
	return append(binary.AppendUvarint(dst, uint64(len(b))), b...)
}

func (in *Input) byte() byte {
	if b := in.r.Bytes(1); b != nil {
		return b[0]
	}
	return 0
}
