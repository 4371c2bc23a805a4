package upsert

import "github.com/mergesink/mergesink/internal/format/decode"

// decoder takes each row as a new state, and a tombstone as the deletion of its key.
type decoder struct {
	decode.Decoder
	keys *KeyDecoder
}

// New returns a decoder of upserts in the format of another, which has the given fields.
// Key lists those that identify a row.
func New(values decode.Decoder, fields []decode.Field, key []int) decode.Changes {
	return &decoder{values, NewKeyDecoder(values, fields, key)}
}

func (u *decoder) DecodeChange(key, value []byte, id int) error {
	if u.keys.IsTombstone(value) && u.keys.Exists(key) {
		return u.keys.decode(key, id)
	}
	err := u.Decode(value, id)
	u.Rows().SetKind(decode.State)
	return err
}
