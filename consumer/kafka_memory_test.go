package consumer

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/klauspost/compress/zstd"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/broker/inflate"
)

// smallBudget has room for a few responses and a few walkers.
func smallBudget() *budget.Budget {
	var limits [budget.Uses]budget.Limits
	limits[budget.Fetching] = budget.Limits{Floor: 2 << 20, Ceiling: 4 << 20}
	limits[budget.Inflating] = budget.Limits{Floor: 2 << 20, Ceiling: 4 << 20}
	return budget.New(32<<20, limits)
}

func expectReleased(t *testing.T, memory *budget.Budget) {
	t.Helper()
	for _, use := range []budget.Use{budget.Fetching, budget.Inflating} {
		if used := memory.Pool(use).Used(); used != 0 {
			t.Errorf("%d bytes of %v were never released", used, use)
		}
	}
}

// logsAround returns, for each codec and format, a log of the values "before", large and "after".
func logsAround(large []byte) map[string][]byte {
	logs := map[string][]byte{}
	var records []kmsg.Record
	var legacy []byte
	for i, value := range [][]byte{[]byte("before"), large, []byte("after")} {
		records = append(records, kmsg.Record{OffsetDelta: int32(i), Key: []byte("key"), Value: value})
		legacy = append(legacy, encodeLegacy(kmsg.MessageV1{Offset: int64(i), Key: []byte("key"), Value: value})...)
	}
	for name, codec := range codecs {
		logs[name] = encodeBatch(kmsg.RecordBatch{LastOffsetDelta: 2}, codec, records...)
	}
	wrapped, attributes := compress(kgo.Lz4Compression(), legacy, 0)
	logs["legacy"] = encodeLegacy(kmsg.MessageV1{Offset: 2, Attributes: int8(attributes), Value: wrapped})
	return logs
}

func TestWalkerHandsOverOnlyTheHeadOfARecordOverTheLimit(t *testing.T) {
	t.Parallel()
	large := bytes.Repeat([]byte("0123456789"), 1_000_000)
	for name, log := range logsAround(large) {
		for from := range int64(3) {
			room, held := unlimitedRoom(), int64(0)
			room.limit = 2 << 20
			var got []string
			f := fetched{log: log}
			f.from.Next = from
			check(t, walk(t.Context(), room, f, func(_ context.Context, b *Batch) error {
				held = max(held, room.pool.Used())
				for _, m := range b.Messages {
					if b.TooLarge != nil && (len(b.Messages) > 1 || len(m.Value) > keptHeadBytes || !bytes.HasPrefix(large, m.Value) || b.Position.Next != 2) {
						t.Errorf("%s: the head has %d bytes, among %d messages before offset %d", name, len(m.Value), len(b.Messages), b.Position.Next)
					}
					got = append(got, fmt.Sprintf("%d %s %.6s %v", m.Offset, m.Key, m.Value, b.TooLarge != nil))
				}
				return nil
			}))
			if want := []string{"0 key before false", "1 key 012345 true", "2 key after false"}[from:]; !slices.Equal(got, want) {
				t.Errorf("%s from %d: got %q, want %q", name, from, got, want)
			}
			if streams := name != "snappy" && name != "legacy"; streams && held > int64(len(large))/2 {
				t.Errorf("%s: passing the record took %d bytes", name, held)
			}
		}
	}
}

func TestWalkersTakeLargeRecordsOneAtATime(t *testing.T) {
	t.Parallel()
	memory, large := smallBudget(), bytes.Repeat([]byte("0123456789"), 600_000)
	var inHandler, taken atomic.Int32
	var walking sync.WaitGroup
	for name, log := range logsAround(large) {
		if name == "none" { // Its record lies in the response, and is not inflated.
			continue
		}
		source, err := NewKafka(KafkaOptions{Brokers: []string{"127.0.0.1:1"}, Topics: []string{"t"}})
		check(t, err)
		room := source.(*kafkaSource).newWalkRoom(budget.NewContext(t.Context(), memory))
		walking.Go(func() {
			err := walk(t.Context(), room, fetched{log: log}, func(_ context.Context, b *Batch) error {
				if i := slices.IndexFunc(b.Messages, func(m Message) bool { return m.Offset == 1 }); i >= 0 {
					defer inHandler.Add(-1)
					if n := inHandler.Add(1); n > 1 || room.pool.Used() < int64(len(large)) || !bytes.Equal(b.Messages[i].Value, large) {
						t.Errorf("%s: a record of %d bytes is one of %d, with %d bytes held", name, len(b.Messages[i].Value), n, room.pool.Used())
					}
					taken.Add(1)
				}
				return nil
			})
			if err != nil {
				t.Errorf("%s: %v", name, err)
			}
		})
	}
	walking.Wait()
	if taken.Load() != 5 {
		t.Errorf("%d of 5 records were taken", taken.Load())
	}
	expectReleased(t, memory)
}

func TestKafkaSourcesShareOneBudget(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.NumBrokers(1), kfake.SeedTopics(2, "t"), kfake.SeedTopics(1, "idle"))
	var want []string
	producer := c.producer(kgo.ProducerBatchCompression(kgo.NoCompression()), kgo.ProducerBatchMaxBytes(100_000))
	for partition := range int32(2) {
		values := named(fmt.Sprint(partition, strings.Repeat("x", 10_000)), 150)
		c.produceWith(producer, "t", partition, values)
		want = append(want, values...)
	}
	memory := smallBudget()
	fetching := memory.Pool(budget.Fetching)

	// Neither idle sources nor a blocked handler may keep the others waiting.
	var readers []*reader
	for range 8 {
		readers = append(readers, read(t, c.source(KafkaOptions{Topics: []string{"idle"}}), nil, drawingOn(memory)))
	}
	unblock := make(chan struct{})
	blocked := read(t, c.source(KafkaOptions{}), nil, drawingOn(memory), hooked(func(b *Batch) error {
		if len(b.Messages) > 0 {
			<-unblock
		}
		return nil
	}))
	release := sync.OnceFunc(func() { close(unblock) })
	defer release()
	blocked.until("a blocked handler", func() bool { return memory.Pool(budget.Inflating).Used() > 0 })

	var busy []*reader
	for range 10 {
		busy = append(busy, read(t, c.source(KafkaOptions{}), nil, drawingOn(memory), hooked(func(b *Batch) error {
			if used := fetching.Used(); used > fetching.Limits().Ceiling+usualBatchBytes || len(b.Messages) > 0 && used == 0 {
				t.Errorf("responses hold %d bytes", used)
			}
			return nil
		})))
	}
	for _, r := range busy {
		r.expectSet(want)
	}
	release()
	blocked.expectSet(want)
	for _, r := range slices.Concat(readers, busy, []*reader{blocked}) {
		r.stop()
	}
	expectReleased(t, memory)
}

func TestARecordMayBeAsLargeAsTheShareForFetching(t *testing.T) {
	t.Parallel()
	source := &kafkaSource{options: KafkaOptions{FetchBytes: 16 << 20}}
	room := source.newWalkRoom(budget.NewContext(t.Context(), smallBudget()))
	f := fetched{from: checkpoint.Position{Source: "clicks", Partition: 3}}
	for offset, size := range []int{15 << 20, 17 << 20} {
		f.log = append(f.log, encodeBatch(kmsg.RecordBatch{FirstOffset: int64(offset)}, kgo.NoCompression(), kmsg.Record{Value: make([]byte, size)})...)
	}
	var refusals []error
	check(t, walk(t.Context(), room, f, func(_ context.Context, b *Batch) error {
		if len(b.Messages) > 0 {
			refusals = append(refusals, b.TooLarge)
		}
		return nil
	}))
	if len(refusals) != 2 || refusals[0] != nil {
		t.Fatalf("the records were refused with %v", refusals)
	}
	for _, advice := range []string{"memory_limit: 273MiB", "-t clicks -p 3 -o 1 -c 1", "do not reset offsets"} {
		if !strings.Contains(fmt.Sprint(refusals[1]), advice) {
			t.Errorf("%q lacks %q", refusals[1], advice)
		}
	}
}

// This test is not parallel, because it counts the collections of the whole process.
func TestAUsualWalkForcesNoCollectionUnderASmallLimit(t *testing.T) {
	// Like Kafka's own producer, this encoder gives no size, and asks for a window of 2 MiB.
	plain := encodeBatch(kmsg.RecordBatch{}, kgo.NoCompression(), kmsg.Record{Value: make([]byte, 1000)})
	var compressed bytes.Buffer
	encoder, err := zstd.NewWriter(&compressed, zstd.WithWindowSize(2<<20))
	check(t, err)
	_, err = encoder.Write(plain[atRecords:])
	check(t, cmp.Or(err, encoder.Flush(), encoder.Close()))
	batch := kmsg.RecordBatch{Magic: batchMagic, Attributes: int16(inflate.Zstd), NumRecords: 1, Records: compressed.Bytes(), Length: int32(atRecords - atEpoch + compressed.Len())}

	room := unlimitedRoom()
	room.pool.Pool = budget.NewPool(budget.Inflating, 2<<20)
	var before, after runtime.MemStats
	var held int64
	runtime.ReadMemStats(&before)
	_, err = walkChecked(t, room, fetched{log: seal(batch.AppendTo(nil))}, func(*Message) { held = room.pool.Used() })
	check(t, err)
	runtime.ReadMemStats(&after)
	if forced := after.NumForcedGC - before.NumForcedGC; held <= 2<<20 || forced > 0 {
		t.Errorf("a walk that held %d bytes forced %d collections", held, forced)
	}
}

func TestAThrottledSourceHoldsNoMemory(t *testing.T) {
	t.Parallel()
	c := forgeCluster(t)
	c.write(numbers(0, 3))
	c.change(func() {
		c.editFetch = func(_ *kmsg.FetchRequest, r *kmsg.FetchResponse) {
			answer := &r.Topics[0].Partitions[0]
			r.ThrottleMillis, answer.HighWatermark, answer.LastStableOffset = 3_600_000, 100, 100
		}
	})
	memory := smallBudget()
	r := read(t, c.source(KafkaOptions{}), nil, drawingOn(memory))
	r.expect(numbers(0, 3))
	r.until("the memory to be free", func() bool { return memory.Pool(budget.Fetching).Used() == 0 })
}
