package consumer

import "encoding/binary"

// varint reads the signed varint at b[i:], and returns the index after it. After a failure
// that index is past the end of b, so a run of reads needs only one check.
func varint(b []byte, i int) (value int64, next int) {
	var u uint64
	for shift := uint(0); uint(i) < uint(len(b)) && shift < 7*binary.MaxVarintLen64; shift += 7 {
		c := b[i]
		i++
		u |= uint64(c&0x7f) << (shift & 63)
		if c < 0x80 {
			return int64(u>>1) ^ -int64(u&1), i
		}
	}
	return 0, len(b) + 1
}

// decodeRecord decodes a record, given without its length prefix, and reports whether it is well
// formed. The fields of m point into record. The offset and time stay relative to the batch's.
func decodeRecord(m *Message, record []byte) bool {
	var size int64
	i := 1 // The attributes are unused.
	m.Time, i = varint(record, i)
	m.Offset, i = varint(record, i)
	size, i = varint(record, i)
	if size > int64(len(record)-i) {
		return false
	}
	m.Key = nil
	if size >= 0 {
		m.Key, i = record[i:i+int(size)], i+int(size)
	}
	size, i = varint(record, i)
	if size > int64(len(record)-i) {
		return false
	}
	m.Value = nil
	if size >= 0 {
		m.Value, i = record[i:i+int(size)], i+int(size)
	}
	size, i = varint(record, i)
	if i > len(record) {
		return false
	}
	m.headers = nil
	if size > 0 {
		m.headers = record[i:]
	}
	return true
}

// shortVarint reads a varint of up to three bytes at b[i:], and leaves it zigzag-encoded. If the
// varint is longer, the result is at least shortLimit. shortVarint exists because its branches predict
// well, unlike those of the loop in varint.
func shortVarint(b []byte, i int) (zigzag, next int) {
	if b[i] < 0x80 {
		return int(b[i]), i + 1
	}
	zigzag = int(b[i]) + int(b[i+1])<<7 - 0x80
	if zigzag < 1<<14 {
		return zigzag, i + 2
	}
	return zigzag + int(b[i+2])<<14 - 1<<14, i + 3
}

const (
	// shortLimit is the lowest value that does not fit in a varint of three bytes.
	shortLimit = 1 << 21
	// shortHead is the most bytes that a record's attributes and first four short varints take.
	shortHead = 13
)

// decodeUsual is the fast path for decoding records from data into messages. It accepts records that
// are whole, have a value, use only short varints, and have relative offsets in [first, end). It stops
// at any other record, which [decodeRecord] must then judge, and it reads at most room bytes. It
// returns the number of records decoded and the bytes that they took.
func decodeUsual(messages []Message, data []byte, room int, first, end int64) (count, used int) {
	for data = data[:min(len(data), room)]; count < len(messages) && len(data)-used >= shortHead; count++ {
		b := data[used:]
		size, i := shortVarint(b, 0)
		total := i + size>>1
		time, i := shortVarint(b, i+1)
		offset, i := shortVarint(b, i)
		keySize, i := shortVarint(b, i)
		afterKey := i + keySize>>1
		if size|time|offset|keySize >= shortLimit || (size|offset)&1 != 0 || keySize&1 != 0 && keySize != 1 ||
			total > len(b) || afterKey+3 > total || int64(offset>>1) < first || int64(offset>>1) >= end {
			break
		}
		valueSize, j := shortVarint(b, afterKey)
		afterValue := j + valueSize>>1
		if valueSize&(1|-shortLimit) != 0 || afterValue >= total || b[afterValue]&0x81 != 0 {
			break
		}
		m := &messages[count]
		m.Offset, m.Time, m.Value, m.Key, m.headers = int64(offset>>1), int64(time>>1^-(time&1)), b[j:afterValue], nil, nil
		if keySize != 1 {
			m.Key = b[i:afterKey]
		}
		if b[afterValue] != 0 {
			m.headers = b[afterValue+1 : total]
		}
		first, used = m.Offset+1, used+total
	}
	return count, used
}
