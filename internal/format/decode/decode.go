package decode

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"github.com/mergesink/mergesink/internal/format/swar"
)

// Decoder reads messages of one format. It is not safe for concurrent use.
type Decoder interface {
	// Decode adds each row of a message to Rows, as a good row or as a reject; an empty
	// message adds nothing. The id is recorded with them. An error means that the environment
	// failed, never that the data was bad: nothing was added, and the call may be repeated.
	// Only a bundle may have added its first rows by then, which the caller must reset.
	Decode(message []byte, id int) error
	// Rows returns the decoder's output, which is the same object for its whole life.
	Rows() *Rows
}

// Transcoder is a decoder of a binary format, which can also restate a message as JSON.
type Transcoder interface {
	Decoder
	// AppendJSON appends a message's value as JSON. An error is a
	// [*BadMessageError], or else means that the environment failed.
	AppendJSON(dst, message []byte) ([]byte, error)
}

// BadMessageError says that a message is at fault, and not the environment.
type BadMessageError struct{ error }

// BadMessage returns a [*BadMessageError] that has the text of err.
func BadMessage(err error) error { return &BadMessageError{err} }

// IsBadMessage reports whether err blames the message, and not the environment.
func IsBadMessage(err error) bool {
	_, bad := errors.AsType[*BadMessageError](err)
	return bad
}

const (
	// MaxRejects bounds the dead letters of one message, and with them its memory. What is left
	// of a message with that many bad rows is not read.
	MaxRejects = 100_000
	// KeptBuffer is the largest copy of a message that is kept for the next one.
	KeptBuffer = 2 << 20
)

// Padder makes padded copies of messages.
type Padder struct{ buffer []byte }

// Pad returns a padded copy, which is valid until the next call.
func (p *Padder) Pad(message []byte) []byte {
	b, size := p.buffer, len(message)+swar.Padding
	if size > cap(b) {
		b = make([]byte, size, size+size/4)
		if size <= KeptBuffer {
			p.buffer = b
		}
	}
	b = b[:size]
	copy(b, message)
	*(*[swar.Padding]byte)(b[len(message):]) = [swar.Padding]byte{}
	return b
}

// Excerpt returns text for a reason: valid UTF-8 on one line, and cut if it is long.
func Excerpt(text []byte) string {
	const longest = 80
	cut := text[:min(len(text), longest)]
	shown := bytes.Join(bytes.Fields(bytes.ToValidUTF8(cut, []byte(string(utf8.RuneError)))), []byte(" "))
	if len(cut) < len(text) {
		return string(shown) + "..."
	}
	return string(shown)
}
