package commitlog

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// Contents is what a log file holds, and where it ends.
type Contents struct {
	*State
	framing framing
	records uint32
	size    int64 // size is the offset of the end of the last whole record.
	// fixedSize is the size of the snapshot, less its young rows.
	fixedSize int64
	last      []byte // last holds the bytes of the last whole record, unless that is the snapshot.
}

// readFraming reads the start of a log file.
func readFraming(path string, data []byte) (framing, error) {
	if !hasHeader(data, 0) || string(data[:len(magic)]) != magic {
		return framing{}, fault.Corrupt(path, "its header is not that of a commit log")
	}
	f := framing{version: binary.LittleEndian.Uint32(data[len(magic):])}
	if f.version < 1 || f.version > formatVersion {
		return f, fmt.Errorf("%s has format version %d, and this mergesink reads versions up to %d: use a newer mergesink",
			path, f.version, formatVersion)
	}
	if f.version > 1 && len(data) >= headerSize+saltSize {
		f.salt = binary.LittleEndian.Uint32(data[headerSize:])
	}
	if !bytes.HasPrefix(data, f.fileHeader()) {
		return f, fault.Corrupt(path, "its header fails its checksum")
	}
	return f, nil
}

// replay reads a log file. Only the last record can be torn, because each record is
// synced before the next is begun. The first record is never torn, because it is
// synced before the file gets its name. The result shares no memory with data.
func replay(path string, data []byte) (*Contents, error) {
	f, err := readFraming(path, data)
	if err != nil {
		return nil, err
	}
	c := &Contents{State: NewState(), framing: f, size: int64(len(f.fileHeader()))}
	for {
		number, payload, ok := f.next(data[c.size:])
		if !ok {
			break
		}
		if err := c.add(number, payload); errors.Is(err, errUnknownKey) {
			return nil, fmt.Errorf("%s: %w: use a newer mergesink", path, err)
		} else if err != nil {
			return nil, fault.Corrupt(path, "the record at byte %d is malformed: %v", c.size, err)
		}
		end := c.size + headerSize + int64(len(payload))
		if number == 0 {
			c.fixedSize = end - c.youngBytes
		} else {
			c.last = data[c.size:end]
		}
		c.size = end
	}
	if c.records == 0 || f.hasLaterRecord(data[c.size:], c.records) {
		return nil, fault.Corrupt(path, "the record at byte %d fails its checksum", c.size)
	}
	c.last, c.TornBytes = slices.Clone(c.last), int64(len(data))-c.size
	if f.version == 1 {
		err = c.convertFormat1()
	}
	return c, err
}

// add applies the next record.
func (c *Contents) add(number uint32, payload []byte) error {
	if number != c.records {
		return errors.New("it is out of order")
	}
	e, err := c.framing.decode(payload)
	if err != nil {
		return err
	}
	c.records++
	return c.apply(e)
}

// hasLaterRecord reports whether tail holds the header of a record after the given
// one. If so, the given record was once complete, so it is damaged and not torn.
//
// A torn record may hold megabytes of rows, and one place in 2^32 has a right checksum by
// chance. So the number must also be one that the bytes before it leave room for.
func (f framing) hasLaterRecord(tail []byte, number uint32) bool {
	for at := headerSize; at+headerSize <= len(tail); at++ {
		later := binary.LittleEndian.Uint32(tail[at:])
		if later > number && int(later-number) <= at/headerSize && hasHeader(tail[at:], f.salt) {
			return true
		}
	}
	return false
}
