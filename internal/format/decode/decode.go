package decode

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"github.com/mergesink/mergesink/internal/format/swar"
)

// Decoder reads messages of one format into rows. It is not safe for concurrent use.
type Decoder interface {
	// Decode adds each row of a message to Rows, as a good row or as a reject, and records id in the row's
	// [Origin]. An empty message adds nothing.
	//
	// An error means that the environment failed, for example that the schema registry is down. Bad data is
	// never an error. After an error nothing has been added, and the call may be repeated. The exception is a
	// bundle (a message that holds many binary records): its first rows may have been added, so the caller
	// must reset Rows.
	Decode(message []byte, id int) error
	// Rows returns the decoder's output, which is the same object for its whole life.
	Rows() *Rows
}

// Transcoder is a decoder of a binary format that can also convert a message to JSON.
type Transcoder interface {
	Decoder
	// AppendJSON appends a message's value to dst as JSON. A [*BadMessageError] blames the message, and any
	// other error means that the environment failed.
	AppendJSON(dst, message []byte) ([]byte, error)
}

// BadMessageError is an error that a message's content caused. Trying again cannot help.
type BadMessageError struct{ error }

// BadMessage returns a [*BadMessageError] that has the text of err.
func BadMessage(err error) error { return &BadMessageError{err} }

// IsBadMessage reports whether err blames the message, and not the environment.
func IsBadMessage(err error) bool {
	_, bad := errors.AsType[*BadMessageError](err)
	return bad
}

const (
	// MaxRejects limits the rejects of one message, and so the memory that they take. A decoder stops reading
	// a message that has this many bad rows.
	MaxRejects = 100_000
	// KeptBuffer is the size in bytes of the largest scratch buffer that a decoder keeps for the next message.
	// The limit stops one large message from holding memory for good.
	KeptBuffer = 2 << 20
)

// Padder copies messages into a reused buffer that ends in zero bytes, as package swar requires.
type Padder struct{ buffer []byte }

// Pad returns a copy of message followed by [swar.Padding] zero bytes. The copy is valid until the next call.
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

// Excerpt returns text in a form that an error message can quote: valid UTF-8, on one line, and shortened if
// it is long.
func Excerpt(text []byte) string {
	const longest = 80
	cut := text[:min(len(text), longest)]
	shown := bytes.Join(bytes.Fields(bytes.ToValidUTF8(cut, []byte(string(utf8.RuneError)))), []byte(" "))
	if len(cut) < len(text) {
		return string(shown) + "..."
	}
	return string(shown)
}
