package commitlog

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"slices"

	"github.com/klauspost/compress/s2"
)

const (
	magic         = "MSINKLOG"
	formatVersion = 2

	// headerSize is the size of the file's header, and of each record's. Each ends with a
	// checksum of the 12 bytes before.
	headerSize = 16
	// saltSize is the size of the salt and its checksum, which follow the file's header.
	saltSize = 8

	// maxEditBytes bounds the JSON of one record. A million parts take a fifth of it.
	maxEditBytes = 1 << 30
	// Rows of at least gatherBytes are written from where they lie. Smaller ones are copied
	// together, to save system calls.
	gatherBytes = 64 << 10
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// errUnknownKey marks a record that is whole, but that only a later release understands.
var errUnknownKey = errors.New("it has a record that this mergesink does not understand")

// Encoded is bytes of a log, in slices to be written one after another. They must not be changed.
type Encoded [][]byte

// Size returns the number of bytes.
func (e Encoded) Size() (size int64) {
	for _, b := range e {
		size += int64(len(b))
	}
	return size
}

// WriteTo implements [io.WriterTo].
func (e Encoded) WriteTo(w io.Writer) (written int64, err error) {
	for _, b := range e {
		n, err := w.Write(b)
		written += int64(n)
		if err != nil {
			return written, err
		}
	}
	return written, nil
}

// framing is how the records of one log file are delimited and checked.
type framing struct {
	version uint32
	// salt starts the checksum of each record's header. Records hold users' bytes. Without a salt
	// that users cannot know, a torn record could seem to be followed by another, and the store
	// would refuse to open.
	salt uint32
}

func newFraming(storeID string) framing {
	return framing{version: formatVersion, salt: crc32.Checksum([]byte(storeID), castagnoli)}
}

func appendChecksum(dst []byte, salt uint32, of []byte) []byte {
	return binary.LittleEndian.AppendUint32(dst, crc32.Update(salt, castagnoli, of))
}

// hasHeader reports whether data starts with a header whose checksum is right.
func hasHeader(data []byte, salt uint32) bool {
	return len(data) >= headerSize && crc32.Update(salt, castagnoli, data[:12]) == binary.LittleEndian.Uint32(data[12:])
}

func (f framing) fileHeader() []byte {
	header := binary.LittleEndian.AppendUint32([]byte(magic), f.version)
	header = appendChecksum(header, 0, header)
	if f.version == 1 {
		return header
	}
	header = binary.LittleEndian.AppendUint32(header, f.salt)
	return appendChecksum(header, 0, header[headerSize:])
}

// encode returns the record of an edit. The result refers to the bytes of the edit's rows.
func (f framing) encode(number uint32, e Edit) (Encoded, error) {
	text, err := json.Marshal(e)
	if err != nil {
		return nil, err
	} else if len(text) > maxEditBytes {
		return nil, fmt.Errorf("a record of the commit log would take over %d bytes: drop some tables or partitions", maxEditBytes)
	}
	if f.version == 1 {
		return f.frame(number, Encoded{append(make([]byte, headerSize), text...)})
	}
	// The progress of many pipelines is much alike, and so are the entries of many parts.
	compressed := s2.Encode(nil, text)
	gathered := binary.AppendUvarint(make([]byte, headerSize), uint64(len(compressed)))
	gathered = append(gathered, compressed...)
	var record Encoded
	for _, rows := range e.Rows {
		gathered = binary.AppendUvarint(gathered, rows.File)
		gathered = binary.AppendUvarint(gathered, uint64(len(rows.Bytes)))
		if len(rows.Bytes) >= gatherBytes {
			record, gathered = append(record, gathered, rows.Bytes), nil
		} else {
			gathered = append(gathered, rows.Bytes...)
		}
	}
	if len(gathered) > 0 {
		record = append(record, gathered)
	}
	return f.frame(number, record)
}

// frame fills in the header for which a record has left room at its start.
func (f framing) frame(number uint32, record Encoded) (Encoded, error) {
	length := record.Size() - headerSize
	if length > math.MaxUint32 {
		return nil, errors.New("a record of the commit log would take over 4 GiB: commit fewer rows at once")
	}
	sum := crc32.Checksum(record[0][headerSize:], castagnoli)
	for _, b := range record[1:] {
		sum = crc32.Update(sum, castagnoli, b)
	}
	header := record[0][:0]
	for _, n := range []uint32{number, uint32(length), sum} {
		header = binary.LittleEndian.AppendUint32(header, n)
	}
	appendChecksum(header, f.salt, header)
	return record, nil
}

// next returns the record at the start of data, if a whole one is there.
func (f framing) next(data []byte) (number uint32, payload []byte, ok bool) {
	if !hasHeader(data, f.salt) {
		return 0, nil, false
	}
	length := uint64(binary.LittleEndian.Uint32(data[4:]))
	if length > uint64(len(data)-headerSize) {
		return 0, nil, false
	}
	payload = data[headerSize:][:length]
	ok = crc32.Checksum(payload, castagnoli) == binary.LittleEndian.Uint32(data[8:])
	return binary.LittleEndian.Uint32(data), payload, ok
}

// decode returns the edit in a record's payload. The edit shares no memory with the payload.
func (f framing) decode(payload []byte) (e Edit, err error) {
	if f.version == 1 {
		return parseEdit(payload)
	}
	compressed, payload, ok := cutSized(payload)
	if size, err := s2.DecodedLen(compressed); !ok || err != nil || size > maxEditBytes {
		return e, errors.New("its edit has a wrong length")
	}
	text, err := s2.Decode(nil, compressed)
	if err != nil {
		return e, err
	}
	if e, err = parseEdit(text); err != nil {
		return e, err
	}
	for len(payload) > 0 {
		file, n := binary.Uvarint(payload)
		rows, rest, ok := cutSized(payload[max(n, 0):])
		if n <= 0 || !ok {
			return e, errors.New("its rows have a wrong length")
		}
		e.Rows, payload = append(e.Rows, Rows{file, slices.Clone(rows)}), rest
	}
	return e, nil
}

// cutSized splits data after the bytes that its leading uvarint counts.
func cutSized(data []byte) (sized, rest []byte, ok bool) {
	size, n := binary.Uvarint(data)
	if n <= 0 || size > uint64(len(data)-n) {
		return nil, nil, false
	}
	return data[n:][:size], data[n:][size:], true
}

// parseEdit decodes an edit's JSON. It refuses keys that it does not know, because the next
// snapshot would lose them.
func parseEdit(text []byte) (e Edit, err error) {
	decoder := json.NewDecoder(bytes.NewReader(text))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&e); err == nil && decoder.InputOffset() < int64(len(text)) {
		err = errors.New("more follows the object")
	}
	if err != nil && json.Valid(text) {
		err = fmt.Errorf("%w (%w)", errUnknownKey, err)
	}
	return e, err
}
