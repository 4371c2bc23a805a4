package decode

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"
)

var eventFields = []string{
	"ts DateTime", "site UInt32", "country String", "user_id UInt64", "url String", "views UInt64", "clicks UInt64", "revenue Float64",
}

// events returns page views. Messy ones have spaces, RFC 3339 times, 30 unwanted fields and their keys shuffled.
func events(messy bool) [][]byte {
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

func decodeChunk(t testing.TB, d Decoder, messages [][]byte) {
	d.Rows().Reset()
	for id, message := range messages {
		_ = d.Decode(message, id)
	}
	if rows := d.Rows(); rows.Block.Rows != len(messages) {
		t.Fatalf("%d of %d rows; %q", rows.Block.Rows, len(messages), rows.Rejects[0])
	}
}

func TestDecodingAllocatesNothing(t *testing.T) {
	odd := [][]byte{[]byte(`{"TS":"1 Mar 2026 12:00 GMT","site":"1e1","url":"é\n","tags":{"a":[1.5]},"x":[{"y":1}]}`)}
	for _, messages := range [][][]byte{events(false)[:256], events(true)[:256], odd} {
		d := decoderOf(t, append(eventFields, "tags Map(String, Array(Float32))")...)
		if allocations := testing.AllocsPerRun(5, func() { decodeChunk(t, d, messages) }); allocations > 0 {
			t.Errorf("%v allocations for rows like %s", allocations, messages[0])
		}
	}
}

func BenchmarkJSON(b *testing.B) {
	const chunk = 1024
	for _, name := range []string{"clean", "messy"} {
		b.Run(name, func(b *testing.B) {
			d, messages := decoderOf(b, eventFields...), events(name == "messy")
			b.SetBytes(int64(len(messages[0])))
			b.ReportAllocs()
			b.ResetTimer()
			for done := 0; done < b.N; done += chunk {
				decodeChunk(b, d, messages[done%len(messages):][:min(chunk, b.N-done)])
			}
		})
	}
}
