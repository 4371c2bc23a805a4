package decode

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"unicode/utf8"
)

// keyDecoder reads a tombstone's key as a row that deletes.
type keyDecoder struct {
	json       *jsonDecoder
	values     *binaryDecoder // Nil unless the values are Avro or Protobuf.
	framedJSON bool           // The values are JSON, so a key may be JSON after a registry's header.
	names      []string       // Of the fields that identify a row.
	text       []byte         // The last key that was restated as JSON.
	marks      marks          // Of that text.
	defaulted  []uint64
}

func newKeyDecoder(values Decoder, fields []Field, key []int) *keyDecoder {
	k := &keyDecoder{json: newUnbound(values.Rows())}
	k.values, _ = values.(*binaryDecoder)
	_, k.framedJSON = values.(*jsonDecoder)
	for _, i := range key {
		f := fields[i]
		r := newReader(values.Rows().Block.Columns[i], f, i)
		readMarkedBytes(r, f, &k.marks)
		k.json.root.bind(f.Name, r)
		if f.Path != "" && f.Path != f.Name {
			k.json.root.bind(f.Path, r)
		}
		k.names = append(k.names, f.Name)
	}
	return k
}

// isTombstone reports whether a message has no value.
func (k *keyDecoder) isTombstone(value []byte) bool {
	return (len(value) == 0 || string(value) == "null") && (k.values == nil || !k.values.isFramedValue(value))
}

// exists reports whether a message has a key.
func (k *keyDecoder) exists(key []byte) bool { return len(key) > 0 || k.isRegistered(key) }

func (k *keyDecoder) isRegistered(key []byte) bool {
	return k.values != nil && k.values.isRegisteredKey(key)
}

var (
	errCompoundKey = errors.New(`the tombstone's key is a single value, but rows are told apart by several fields; send a key such as {"a": 1, "b": 2}`)
	errBinaryKey   = errors.New("the tombstone's key is not text; send it as JSON, as plain text, or through the schema registry")
)

func (k *keyDecoder) decode(key []byte, id int) error {
	rows := k.json.Rows()
	object, err := k.asObject(key)
	if err != nil {
		return rows.rejectIfBad(err, Origin{Message: id})
	}
	// The other fields are not missing in any sense worth counting.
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
	rows.mark(Delete)
	return err
}

// asObject returns a key as a JSON object of the fields that identify a row.
func (k *keyDecoder) asObject(key []byte) (object []byte, err error) {
	if len(k.names) == 0 { // The table's key is made from _key alone.
		return []byte("{}"), nil
	}
	if key, err = k.asText(key); err != nil {
		return nil, err
	}
	return k.textAsObject(key)
}

// asText restates a key from the schema registry as JSON, which is valid until the next call.
func (k *keyDecoder) asText(key []byte) (text []byte, err error) {
	k.marks = k.marks[:0]
	switch {
	case k.framedJSON:
		return withoutFrame(key), nil
	case !k.isRegistered(key):
		return key, nil
	}
	k.text, err = k.values.appendKeyJSON(k.text[:0], key)
	k.marks = append(k.marks, k.values.marks...)
	return k.text, err
}

func (k *keyDecoder) textAsObject(key []byte) ([]byte, error) {
	trimmed := bytes.TrimSpace(key)
	switch {
	case len(k.names) == 0:
		return []byte("{}"), nil
	case bytes.HasPrefix(trimmed, []byte("{")):
		return trimmed, nil
	case len(k.names) > 1:
		return nil, badMessage(errCompoundKey)
	case !utf8.Valid(key) || slices.ContainsFunc(key, func(c byte) bool { return c < ' ' }):
		return nil, badMessage(errBinaryKey)
	case key[0] == '"' && json.Valid(key):
		object := append(appendJSONString([]byte("{"), []byte(k.names[0])), ':')
		for i := range k.marks {
			k.marks[i].at += len(object)
		}
		return append(append(object, key...), '}'), nil
	default:
		return json.Marshal(map[string]string{k.names[0]: string(key)})
	}
}
