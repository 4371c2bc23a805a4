package consumer

import (
	"bytes"
	"context"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/checkpoint"
)

// encodeBatch writes records with the client library's encoders.
func encodeBatch(b kmsg.RecordBatch, codec kgo.CompressionCodec, records ...kmsg.Record) []byte {
	for _, r := range records {
		body := r.AppendTo(nil)[1:]
		b.Records = append(binary.AppendVarint(b.Records, int64(len(body))), body...)
	}
	b.Records, b.Attributes = compress(codec, b.Records, b.Attributes)
	b.Magic, b.NumRecords, b.Length = batchMagic, int32(len(records)), int32(atRecords-atEpoch+len(b.Records))
	return seal(b.AppendTo(nil))
}

func compress(codec kgo.CompressionCodec, data []byte, attributes int16) ([]byte, int16) {
	compressor, _ := kgo.DefaultCompressor(codec)
	if compressor == nil || len(data) == 0 {
		return data, attributes
	}
	data, used := compressor.Compress(new(bytes.Buffer), data)
	return data, attributes | int16(used)
}

func seal(batch []byte) []byte {
	binary.BigEndian.PutUint32(batch[atCRC:], crc32.Checksum(batch[atAttributes:], castagnoli))
	return batch
}

func encodeLegacy(m kmsg.MessageV1) []byte {
	m.Magic = 1
	out := m.AppendTo(nil)
	binary.BigEndian.PutUint32(out[atLength:], uint32(len(out)-atEpoch))
	binary.BigEndian.PutUint32(out[atEpoch:], crc32.ChecksumIEEE(out[atMagic:]))
	return out
}

// logMaker writes a random log: every codec and format, holes left by compaction, and
// interleaved transactions.
type logMaker struct {
	*rand.Rand
	fetched
	next int64
	// open holds the first offset of each producer's open transaction.
	open     map[int64]int64
	maxCount int
}

func randomLog(seed uint64, batches, maxCount int) fetched {
	m := logMaker{Rand: rand.New(rand.NewPCG(seed, 1)), open: map[int64]int64{}, maxCount: maxCount}
	for range m.IntN(3) {
		m.addLegacy()
	}
	for i := range batches {
		b := kmsg.RecordBatch{FirstOffset: m.next + m.Int64N(2), PartitionLeaderEpoch: int32(i / 4), ProducerID: m.Int64N(4), FirstTimestamp: 1e12, MaxTimestamp: 2e12}
		if _, inside := m.open[b.ProducerID]; inside && m.IntN(2) == 0 {
			m.addMarker(b)
		} else {
			m.addData(b)
		}
	}
	m.from = checkpoint.Position{Source: "t", Epoch: noEpoch}
	if first, _, _ := cutEntry(m.log); m.IntN(2) == 0 {
		m.from.Next = m.Int64N(first.next())
	}
	m.log = m.log[:len(m.log)-m.IntN(2)*m.IntN(atRecords)]
	return m.fetched
}

func (m *logMaker) codec() kgo.CompressionCodec {
	return codecs[[]string{"none", "gzip", "snappy", "lz4", "zstd"}[m.IntN(5)]]
}

func (m *logMaker) bytes() []byte {
	switch n := m.IntN(3000); {
	case n < 300:
		return nil
	case n == 300 && m.maxCount > batchMessages:
		return bytes.Repeat([]byte("large"), m.IntN(300_000))
	default:
		return bytes.Repeat([]byte{byte(n), 'x'}, m.IntN(50))
	}
}

func (m *logMaker) addLegacy() {
	var inner []byte
	count := 1 + m.Int64N(5)
	for i := range count {
		inner = append(inner, encodeLegacy(kmsg.MessageV1{Offset: i, Timestamp: 1e12 + i, Key: m.bytes(), Value: m.bytes()})...)
	}
	value, attributes := compress(kgo.SnappyCompression(), inner, 0)
	m.log = append(m.log, encodeLegacy(kmsg.MessageV1{Offset: m.next + count - 1, Attributes: int8(attributes), Value: value})...)
	m.log = append(m.log, encodeLegacy(kmsg.MessageV1{Offset: m.next + count, Timestamp: 1e12, Value: m.bytes()})...)
	m.next += count + 1
}

func (m *logMaker) addMarker(b kmsg.RecordBatch) {
	kind := byte(m.IntN(2))
	if kind == 0 {
		m.aborted = append(m.aborted, abortedTransaction{ProducerID: b.ProducerID, FirstOffset: m.open[b.ProducerID]})
	}
	delete(m.open, b.ProducerID)
	b.Attributes, m.next = transactionalBit|controlBit, b.FirstOffset+1
	m.log = append(m.log, encodeBatch(b, kgo.NoCompression(), kmsg.Record{Key: []byte{0, 0, 0, kind}})...)
}

func (m *logMaker) addData(b kmsg.RecordBatch) {
	if b.Attributes = int16(m.IntN(2) * appendTimeBit); b.ProducerID > 0 {
		b.Attributes |= transactionalBit
		if _, inside := m.open[b.ProducerID]; !inside {
			m.open[b.ProducerID] = b.FirstOffset
		}
	}
	records := make([]kmsg.Record, m.IntN([]int{3, m.maxCount}[m.IntN(2)]))
	for i := range records {
		records[i] = kmsg.Record{OffsetDelta: b.LastOffsetDelta, TimestampDelta64: (m.Int64N(1e10) - 1e9) >> m.IntN(40), Key: m.bytes(), Value: m.bytes()}
		for range max(0, m.IntN(20)-17) {
			records[i].Headers = append(records[i].Headers, kmsg.Header{Key: string(m.bytes()), Value: m.bytes()})
		}
		b.LastOffsetDelta += 1 + m.Int32N(2)
	}
	m.next = b.FirstOffset + int64(b.LastOffsetDelta) + 1
	m.log = append(m.log, encodeBatch(b, m.codec(), records...)...)
}

func same(m *Message, r *kgo.Record) bool {
	var headers []kgo.RecordHeader
	for name, value := range m.Headers() {
		headers = append(headers, kgo.RecordHeader{Key: string(name), Value: value})
	}
	equal := func(a, b []byte) bool { return bytes.Equal(a, b) && (a == nil) == (b == nil) }
	return m.Offset == r.Offset && m.Time == r.Timestamp.UnixMilli() && equal(m.Key, r.Key) && equal(m.Value, r.Value) &&
		slices.EqualFunc(headers, r.Headers, func(a, b kgo.RecordHeader) bool { return a.Key == b.Key && equal(a.Value, b.Value) })
}

func unlimitedRoom() walkRoom { return new(kafkaSource).newWalkRoom(context.Background()) }

// walkChecked checks each batch, and that the walk ends where the headers said it would.
func walkChecked(t testing.TB, room walkRoom, f fetched, visit func(*Message)) (checkpoint.Position, error) {
	at := f.from
	err := walk(context.Background(), room, f, func(_ context.Context, b *Batch) error {
		check(t, checkBatch(b, at.Next))
		for i := range b.Messages {
			visit(&b.Messages[i])
		}
		at = b.Position
		return nil
	})
	if end, sound := f.end(); err == nil && (!sound || end != at) {
		t.Fatalf("the walk ended at %+v, and the headers at %+v (sound: %v)", at, end, sound)
	}
	return at, err
}

func TestWalkerAgreesWithClientLibrary(t *testing.T) {
	t.Parallel()
	room := unlimitedRoom()
	total := 0
	for seed := range uint64(12) {
		f := randomLog(seed, 16, 2500)
		want, next := kgo.ProcessFetchPartition(kgo.ProcessFetchPartitionOpts{Offset: f.from.Next, IsolationLevel: kgo.ReadCommitted()},
			&kmsg.FetchResponseTopicPartition{RecordBatches: f.log, AbortedTransactions: f.aborted}, kgo.DefaultDecompressor(), nil)
		check(t, want.Err)
		at, err := walkChecked(t, room, f, func(m *Message) {
			if len(want.Records) == 0 || !same(m, want.Records[0]) {
				t.Fatalf("seed %d: unexpected message %.200s", seed, describe(m))
			}
			want.Records, total = want.Records[1:], total+1
		})
		if err != nil || len(want.Records) > 0 || at.Next != next {
			t.Fatalf("seed %d: ended at %d, want %d, with %d records missing: %v", seed, at.Next, next, len(want.Records), err)
		}
	}
	if total < 10_000 {
		t.Fatalf("only %d messages were compared", total)
	}
}

func TestWalkerStopsAtDamage(t *testing.T) {
	batch := func(offset int64) []byte {
		return encodeBatch(kmsg.RecordBatch{FirstOffset: offset}, kgo.NoCompression(), kmsg.Record{Value: []byte("value")})
	}
	for want, damage := range map[string]func(b []byte){
		"checksum is wrong":           func(b []byte) { b[len(b)-2]++ },
		"format, 9, is unknown":       func(b []byte) { b[atMagic] = 9 },
		"shorter than its own header": func(b []byte) { b[atEpoch-1] = 20 },
		"malformed":                   func(b []byte) { b[atRecords-1] = 0xff; b[atRecords] = 2; seal(b) },
		"unknown compression 7":       func(b []byte) { b[atAttributes+1] = 7; seal(b) },
		"past the limit of 64 MiB":    func(b []byte) { binary.PutVarint(b[atRecords:], 1<<30); seal(b) },
	} {
		bad, messages := batch(1), 0
		damage(bad)
		f := fetched{from: checkpoint.Position{Source: "t"}, log: slices.Concat(batch(0), bad, batch(2))}
		at, err := walkChecked(t, unlimitedRoom(), f, func(*Message) { messages++ })
		expectError(t, err, `Kafka topic "t" partition 0 has an unreadable batch at offset 1`, want)
		if at.Next != 1 || messages != 1 {
			t.Errorf("%s: stopped at %d after %d messages", want, at.Next, messages)
		}
	}
}

func TestWalkerMemoryIgnoresCompressionRatio(t *testing.T) {
	t.Parallel()
	records := make([]kmsg.Record, 1200)
	for i := range records {
		records[i] = kmsg.Record{OffsetDelta: int32(i), Value: make([]byte, 10_000)}
	}
	for _, name := range []string{"gzip", "lz4", "zstd"} {
		room, messages, largest := unlimitedRoom(), 0, int64(0)
		f := fetched{log: encodeBatch(kmsg.RecordBatch{LastOffsetDelta: int32(len(records) - 1)}, codecs[name], records...)}
		_, err := walkChecked(t, room, f, func(*Message) { messages, largest = messages+1, max(largest, room.pool.Used()) })
		if err != nil || messages != len(records) || largest > walkerBytes+keptBufferBytes || room.pool.Used() != 0 {
			t.Errorf("%s: %d messages in %d bytes: %v", name, messages, largest, err)
		}
	}
}

func FuzzWalker(f *testing.F) {
	for seed := range uint64(20) {
		f.Add(randomLog(seed, 3, 5).log, int64(seed%3))
	}
	room := unlimitedRoom()
	f.Fuzz(func(t *testing.T, log []byte, from int64) {
		log = slices.Clone(log)
		for e, rest, _ := cutEntry(log); e != nil; e, rest, _ = cutEntry(rest) {
			if !e.legacy() {
				// Without a new checksum, nearly every change would be refused before it reached the
				// decoder.
				seal(e)
			}
		}
		input := fetched{checkpoint.Position{Next: max(0, from)}, log, []abortedTransaction{{ProducerID: 1, FirstOffset: 2}}}
		_, _ = walkChecked(t, room, input, func(m *Message) { describe(m) })
	})
}

// eventLog is JSON events in producers' batches of the given size.
func eventLog(codec kgo.CompressionCodec, events, perBatch int) fetched {
	var f fetched
	random := rand.New(rand.NewPCG(1, 2))
	for first := 0; first < events; first += perBatch {
		records := make([]kmsg.Record, perBatch)
		for i := range records {
			user := random.IntN(1e6)
			records[i] = kmsg.Record{OffsetDelta: int32(i), TimestampDelta64: int64(i / 500), Key: fmt.Append(nil, user), Value: fmt.Appendf(nil,
				`{"ts":"2026-01-01 00:00:%02d","site":%d,"country":"%cE","user_id":%d,"url":"/p/%d","views":1,"clicks":0,"revenue":%.2f}`,
				(first+i)/1000%60, random.IntN(300), 'A'+random.IntN(10), user, random.IntN(1e5), 5*random.Float64())}
		}
		f.log = append(f.log, encodeBatch(kmsg.RecordBatch{FirstOffset: int64(first), LastOffsetDelta: int32(perBatch - 1)}, codec, records...)...)
	}
	return f
}

func discard(context.Context, *Batch) error { return nil }

func TestWalkerDoesNotAllocate(t *testing.T) {
	for _, name := range []string{"none", "snappy", "lz4"} {
		room := unlimitedRoom()
		f := eventLog(codecs[name], 3000, 100)
		if n := testing.AllocsPerRun(3, func() { check(t, walk(context.Background(), room, f, discard)) }); n > 0 {
			t.Errorf("%s: %v allocations in a walk", name, n)
		}
	}
}

func BenchmarkWalker(b *testing.B) {
	const events = 30_000
	for _, name := range []string{"none", "gzip", "snappy", "lz4", "zstd"} {
		for _, perBatch := range []int{100, 6000} {
			b.Run(fmt.Sprint(name, "/", perBatch), func(b *testing.B) {
				room := unlimitedRoom()
				f := eventLog(codecs[name], events, perBatch)
				b.ReportAllocs()
				for b.Loop() {
					check(b, walk(context.Background(), room, f, discard))
				}
				b.ReportMetric(float64(b.Elapsed().Nanoseconds())/float64(b.N*events), "ns/message")
			})
		}
	}
}
