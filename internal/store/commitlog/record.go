package commitlog

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"

	"github.com/mergesink/mergesink/internal/base/fault"
)

const (
	magic         = "MSINKLOG"
	formatVersion = 1

	fileHeaderSize   = 16 // The file's header holds the magic, the version and a checksum.
	recordHeaderSize = 16 // A record's header holds its number, its length, the payload's checksum and its own checksum.
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// sealHeader appends the checksum of the 12 bytes that end dst.
func sealHeader(dst []byte) []byte {
	return binary.LittleEndian.AppendUint32(dst, crc32.Checksum(dst[len(dst)-12:], castagnoli))
}

// hasHeader reports whether data starts with a file header or a record header whose
// checksum is right.
func hasHeader(data []byte) bool {
	return len(data) >= 16 && crc32.Checksum(data[:12], castagnoli) == binary.LittleEndian.Uint32(data[12:])
}

func fileHeader() []byte {
	return sealHeader(binary.LittleEndian.AppendUint32([]byte(magic), formatVersion))
}

func appendRecord(dst []byte, number uint32, e Edit) ([]byte, error) {
	payload, err := json.Marshal(e)
	if err != nil {
		return nil, err
	}
	dst = binary.LittleEndian.AppendUint32(dst, number)
	dst = binary.LittleEndian.AppendUint32(dst, uint32(len(payload)))
	dst = binary.LittleEndian.AppendUint32(dst, crc32.Checksum(payload, castagnoli))
	return append(sealHeader(dst), payload...), nil
}

// readRecord returns the record at the start of data, if a whole one is there.
func readRecord(data []byte) (number uint32, payload []byte, ok bool) {
	if !hasHeader(data) {
		return 0, nil, false
	}
	length := uint64(binary.LittleEndian.Uint32(data[4:]))
	if length > uint64(len(data)-recordHeaderSize) {
		return 0, nil, false
	}
	payload = data[recordHeaderSize:][:length]
	ok = crc32.Checksum(payload, castagnoli) == binary.LittleEndian.Uint32(data[8:])
	return binary.LittleEndian.Uint32(data), payload, ok
}

// contents is what a log file holds.
type contents struct {
	state        *State
	records      uint32
	size         int64 // size is the offset of the end of the last whole record.
	snapshotSize int64
	last         []byte // last holds the bytes of the last whole record.
}

// replay reads a log file. Only the last record can be torn, because each record is
// synced before the next is begun. The first record is never torn, because it is
// synced before the file gets its name.
func replay(path string, data []byte) (contents, error) {
	c := contents{state: newState(), size: fileHeaderSize}
	if !hasHeader(data) || string(data[:len(magic)]) != magic {
		return c, fault.Corrupt(path, "its header is not that of a commit log")
	}
	if version := binary.LittleEndian.Uint32(data[len(magic):]); version != formatVersion {
		return c, fmt.Errorf("%s has format version %d, and this mergesink reads version %d: use a newer mergesink",
			path, version, formatVersion)
	}
	for {
		number, payload, ok := readRecord(data[c.size:])
		if !ok {
			break
		}
		e, err := parseEdit(payload)
		if err != nil && json.Valid(payload) {
			return c, fmt.Errorf("%s has a record that this mergesink does not understand (%w): use a newer mergesink", path, err)
		} else if err != nil || number != c.records {
			return c, fault.Corrupt(path, "the record at byte %d is malformed or out of order", c.size)
		}
		c.state.apply(e)
		c.last = data[c.size:][:recordHeaderSize+len(payload)]
		c.size += int64(len(c.last))
		c.records++
		if c.records == 1 {
			c.snapshotSize = c.size
		}
	}
	if c.records == 0 || hasLaterRecord(data[c.size:], c.records) {
		return c, fault.Corrupt(path, "the record at byte %d fails its checksum", c.size)
	}
	c.state.TornBytes = int64(len(data)) - c.size
	return c, nil
}

// parseEdit decodes a record's payload. It refuses keys that it does not know, because
// the next snapshot would lose them.
func parseEdit(payload []byte) (e Edit, err error) {
	decoder := json.NewDecoder(bytes.NewReader(payload))
	decoder.DisallowUnknownFields()
	if err = decoder.Decode(&e); err == nil && decoder.InputOffset() < int64(len(payload)) {
		err = errors.New("more follows the object")
	}
	return e, err
}

// hasLaterRecord reports whether tail holds the header of a record after the given
// one. If so, the given record was once complete, so it is damaged and not torn.
func hasLaterRecord(tail []byte, number uint32) bool {
	for ; len(tail) >= recordHeaderSize; tail = tail[1:] {
		if hasHeader(tail) && binary.LittleEndian.Uint32(tail) > number {
			return true
		}
	}
	return false
}
