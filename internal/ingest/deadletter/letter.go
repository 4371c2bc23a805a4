package deadletter

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/column"
)

// headerPrefix starts the headers that describe a letter.
const headerPrefix = "mergesink-"

// stubBytes is how much a stub keeps of a letter's key, its payload and each header. A stub only has
// to identify the letter, and must fit within a broker's limit.
const stubBytes = 256

// letter is a dead letter in the form of a message for a broker.
type letter struct {
	number, time int64
	key, payload []byte
	// headers holds the original message's headers, and then those that start with headerPrefix.
	headers []header
}

// header is one header of a forwarded message.
type header struct{ name, value string }

// letterColumns lists the columns that readLetter expects, in order.
var letterColumns = []string{"pipeline", "_number", "time", "source", "partition", "offset", "reason", "_subject", "_key", "payload", "_headers"}

// readLetter copies one row of letterColumns into a letter.
func readLetter(c []*column.Vector, row int) letter {
	text := func(i int) string { return string(c[i].Bytes(row)) }
	number := func(i int) string { return strconv.FormatInt(c[i].Ints()[row], 10) }
	l := letter{number: c[1].Ints()[row], time: c[2].Ints()[row], payload: append([]byte{}, c[9].Bytes(row)...)}
	if key := c[8].Bytes(row); len(key) > 0 {
		l.key = bytes.Clone(key)
	}
	names, values := c[10].Elems[0], c[10].Elems[1]
	for i, end := column.Bounds(c[10].Words[row]); i < end; i++ {
		if h := (header{string(names.Bytes(i)), string(values.Bytes(i))}); !h.isOurs() {
			l.headers = append(l.headers, h)
		}
	}
	for _, h := range []header{
		{"pipeline", text(0)}, {"number", number(1)}, {"source", text(3)}, {"partition", number(4)}, {"offset", number(5)},
		{"reason", text(6)}, {"subject", text(7)},
	} {
		if h.value != "" {
			l.headers = append(l.headers, header{headerPrefix + h.name, h.value})
		}
	}
	return l
}

func (h header) isOurs() bool { return strings.HasPrefix(h.name, headerPrefix) }

func (l letter) size() int {
	size := len(l.key) + len(l.payload)
	for _, h := range l.headers {
		size += len(h.name) + len(h.value)
	}
	return size
}

// stub returns a shortened copy of a letter that is too large for the broker. It keeps enough to find
// the original in the table.
func (l letter) stub() letter {
	l.headers = slices.DeleteFunc(slices.Clone(l.headers), func(h header) bool { return !h.isOurs() })
	for i, h := range l.headers {
		l.headers[i].value = strings.ToValidUTF8(h.value[:min(len(h.value), stubBytes)], "")
	}
	l.headers = append(l.headers, header{headerPrefix + "truncated", strconv.Itoa(len(l.payload))})
	l.key, l.payload = l.key[:min(len(l.key), stubBytes)], l.payload[:min(len(l.payload), stubBytes)]
	return l
}
