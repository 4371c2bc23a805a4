package upsert

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"unicode/utf8"

	"github.com/mergesink/mergesink/internal/format/binrows"
	"github.com/mergesink/mergesink/internal/format/decode"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
)

// decoder takes each row as a new state, and a tombstone as the deletion of its key.
type decoder struct {
	decode.Decoder
	keys *KeyDecoder
}

// New returns a decoder of upserts that reads rows with values, which was built for the given fields. The
// slice key lists the indexes of the fields that identify a row.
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

// KeyDecoder reads the key of a tombstone as a row of the kind [decode.Delete].
type KeyDecoder struct {
	json *jsonrows.Decoder
	// values is nil unless the messages' values are Avro or Protobuf.
	values *binrows.Decoder
	// framedJSON is set if the values are JSON. A key may then be JSON after a schema registry's frame.
	framedJSON bool
	// names lists the fields that identify a row.
	names []string
	// text holds the last key that was transcoded to JSON.
	text []byte
	// Marks holds the source types of the values in the last key's JSON.
	Marks binrows.Marks
	// defaulted is scratch space for a copy of [decode.Rows.Defaulted].
	defaulted []uint64
}

// NewKeyDecoder returns a decoder of keys that adds to the rows of values. A key may hold each field under its
// name or at its path.
func NewKeyDecoder(values decode.Decoder, fields []decode.Field, key []int) *KeyDecoder {
	k := &KeyDecoder{json: jsonrows.NewUnbound(values.Rows())}
	k.values, _ = values.(*binrows.Decoder)
	_, k.framedJSON = values.(*jsonrows.Decoder)
	for _, i := range key {
		f := fields[i]
		r := jsonrows.NewReader(values.Rows().Block.Columns[i], f, i)
		binrows.ReadMarkedBytes(r, f, &k.Marks)
		k.json.Root.Bind(f.Name, r)
		if f.Path != "" && f.Path != f.Name {
			k.json.Root.Bind(f.Path, r)
		}
		k.names = append(k.names, f.Name)
	}
	return k
}

// IsTombstone reports whether a message has no value.
func (k *KeyDecoder) IsTombstone(value []byte) bool {
	return (len(value) == 0 || string(value) == "null") && (k.values == nil || !k.values.IsFramedValue(value))
}

// Exists reports whether a message has a key.
func (k *KeyDecoder) Exists(key []byte) bool { return len(key) > 0 || k.isRegistered(key) }

// isRegistered reports whether a key is Avro or Protobuf whose schema is in the registry.
func (k *KeyDecoder) isRegistered(key []byte) bool {
	return k.values != nil && k.values.IsRegisteredKey(key)
}

var (
	errCompoundKey = errors.New(`the tombstone's key is a single value, but rows are told apart by several fields; send a key such as {"a": 1, "b": 2}`)
	errBinaryKey   = errors.New("the tombstone's key is not text; send it as JSON, as plain text, or through the schema registry")
)

// decode adds the row that deletes key, or a reject. It returns an error only if the environment failed.
func (k *KeyDecoder) decode(key []byte, id int) error {
	rows := k.json.Rows()
	object, err := k.asObject(key)
	if err != nil {
		return rows.RejectIfBad(err, decode.Origin{Message: id})
	}
	// A tombstone has only the key's fields, so the other fields are not counted as defaulted.
	k.defaulted = append(k.defaulted[:0], rows.Defaulted...)
	good, bad := rows.Block.Rows, len(rows.Rejects)
	err = k.json.Decode(object, id)
	copy(rows.Defaulted, k.defaulted)
	for i := range rows.Origins[good:] {
		rows.Origins[good+i].Text = nil
	}
	for i := range rows.Rejects[bad:] {
		reject := &rows.Rejects[bad+i]
		reject.Text, reject.Reason = nil, "the tombstone's key: "+reject.Reason
	}
	rows.SetKind(decode.Delete)
	return err
}

// asObject returns a key as a JSON object of the fields that identify a row.
func (k *KeyDecoder) asObject(key []byte) (object []byte, err error) {
	if len(k.names) == 0 {
		// The table's key is made from _key alone, so no field needs to be read.
		return []byte("{}"), nil
	}
	if key, err = k.AsText(key); err != nil {
		return nil, err
	}
	return k.TextAsObject(key)
}

// AsText returns a key without its frame. It transcodes an Avro or Protobuf key to JSON, which is valid until
// the next call.
func (k *KeyDecoder) AsText(key []byte) (text []byte, err error) {
	k.Marks = k.Marks[:0]
	switch {
	case k.framedJSON:
		return decode.WithoutFrame(key), nil
	case !k.isRegistered(key):
		return key, nil
	}
	k.text, err = k.values.AppendKeyJSON(k.text[:0], key)
	k.Marks = append(k.Marks, k.values.Marks...)
	return k.text, err
}

// TextAsObject returns the result of AsText as a JSON object. A key that is a single value becomes the value
// of the only key field.
func (k *KeyDecoder) TextAsObject(key []byte) ([]byte, error) {
	trimmed := bytes.TrimSpace(key)
	switch {
	case len(k.names) == 0:
		return []byte("{}"), nil
	case bytes.HasPrefix(trimmed, []byte("{")):
		return trimmed, nil
	case len(k.names) > 1:
		return nil, decode.BadMessage(errCompoundKey)
	case !utf8.Valid(key) || slices.ContainsFunc(key, func(c byte) bool { return c < ' ' }):
		return nil, decode.BadMessage(errBinaryKey)
	case key[0] == '"' && json.Valid(key):
		object := append(binrows.AppendJSONString([]byte("{"), []byte(k.names[0])), ':')
		for i := range k.Marks {
			k.Marks[i].At += len(object)
		}
		return append(append(object, key...), '}'), nil
	default:
		return json.Marshal(map[string]string{k.names[0]: string(key)})
	}
}
