package decodetest

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/format/decode"
)

// EventFields lists the fields of the messages that [Events] returns.
var EventFields = []string{
	"ts DateTime", "site UInt32", "country String", "user_id UInt64", "url String", "views UInt64", "clicks UInt64", "revenue Float64",
}

// Events returns page views as JSON. Messy ones have spaces, RFC 3339 times, 30 unwanted fields and shuffled
// keys.
func Events(messy bool) [][]byte {
	random := rand.New(rand.NewPCG(5, 6))
	sites := rand.NewZipf(random, 1.1, 1, 9999)
	messages := make([][]byte, 1<<13)
	fetched := make([]byte, 0, 8<<20) // Brokers' clients leave messages side by side.
	for i := range messages {
		layout, comma := time.DateTime, ","
		if messy {
			layout, comma = time.RFC3339Nano, ", "
		}
		pairs := strings.Split(fmt.Sprintf(`"ts":%q,"site":%d,"country":"%cE","user_id":%d,"url":"/p/%d","views":1,"clicks":%d,"revenue":%.2f`,
			time.UnixMilli(1767225600000+int64(i)).UTC().Format(layout), sites.Uint64(), 'A'+random.IntN(10),
			random.IntN(1e6), random.IntN(1e5), random.IntN(10)/9, random.Float64()*5), ",")
		if messy {
			for extra := range 15 {
				pairs = append(pairs, fmt.Sprintf(`"count_%d": %d`, extra, random.IntN(1000)), fmt.Sprintf(`"label_%d": "value %d"`, extra, i))
			}
			random.Shuffle(len(pairs), func(a, b int) { pairs[a], pairs[b] = pairs[b], pairs[a] })
		}
		start := len(fetched)
		fetched = append(fetched, "{"+strings.Join(pairs, comma)+"}"...)
		messages[i] = fetched[start:]
	}
	return messages
}

// DecodeChunk resets d and decodes messages, each of which must give one good row.
func DecodeChunk(t testing.TB, d decode.Decoder, messages [][]byte) {
	d.Rows().Reset()
	for id, message := range messages {
		_ = d.Decode(message, id)
	}
	if rows := d.Rows(); rows.Block.Rows != len(messages) {
		t.Fatalf("%d of %d rows; %q", rows.Block.Rows, len(messages), rows.Rejects[0])
	}
}
