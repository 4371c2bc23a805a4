package decode

import "errors"

// Kind says what a row of a stream of changes does.
type Kind uint8

// The kinds.
const (
	State  Kind = iota // It is its key's new state.
	Delete             // Its key is gone. It has at least the key's fields.
	Before             // It is the state that the next row replaces.
)

// Cell is one field of one row.
type Cell struct{ Row, Field int }

// Changes is a decoder of changes. It fills [Rows.Kinds].
type Changes interface {
	// DecodeChange is like [Decoder.Decode], with the message's key too.
	DecodeChange(key, value []byte, id int) error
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

// badMessage returns a [*BadMessageError] that has the text of err.
func badMessage(err error) error { return &BadMessageError{err} }

// isBadMessage reports whether err blames the message, and not the environment.
func isBadMessage(err error) bool {
	_, bad := errors.AsType[*BadMessageError](err)
	return bad
}

// upserts takes each row as a new state, and a tombstone as the deletion of its key.
type upserts struct {
	Decoder
	keys *keyDecoder
}

// NewUpserts returns a decoder of upserts in the format of another, which has the given fields.
// Key lists those that identify a row.
func NewUpserts(values Decoder, fields []Field, key []int) Changes {
	return &upserts{values, newKeyDecoder(values, fields, key)}
}

func (u *upserts) DecodeChange(key, value []byte, id int) error {
	if u.keys.isTombstone(value) && u.keys.exists(key) {
		return u.keys.decode(key, id)
	}
	err := u.Decode(value, id)
	u.Rows().mark(State)
	return err
}

// mark gives a kind to the rows that have none yet.
func (r *Rows) mark(kind Kind) {
	for len(r.Kinds) < r.Block.Rows {
		r.Kinds = append(r.Kinds, kind)
	}
}
