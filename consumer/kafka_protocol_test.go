package consumer

import (
	"context"
	"fmt"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
)

func TestKafkaFetchesByNameWhenMetadataHasNoIDs(t *testing.T) {
	t.Parallel()
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(int16(kmsg.Metadata), 9) // Version 9 is the last without topic IDs.
	c := fakeCluster(t, kfake.NumBrokers(1), kfake.SeedTopics(1, "t"), kfake.MaxVersions(versions))
	c.produceAt(0, numbers(0, 10))
	r := read(t, c.source(KafkaOptions{Group: "g"}), nil)
	r.expect(numbers(0, 10))
	r.untilLag(0)
}

// pinMetadata makes every broker repeat the present layout whenever stale returns true.
func (c *cluster) pinMetadata(stale func() bool) {
	pinned, err := kmsg.NewPtrMetadataRequest().RequestWith(c.t.Context(), c.client)
	check(c.t, err)
	c.fake.ControlKey(int16(kmsg.Metadata), func(kmsg.Request) (kmsg.Response, error, bool) {
		if !stale() {
			return nil, nil, false
		}
		c.fake.KeepControl()
		return new(*pinned), nil, true
	})
}

func TestKafkaFollowsTheLeaderThatAFetchNames(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.NumBrokers(2), kfake.SeedTopics(1, "t"))
	check(t, c.fake.MoveTopicPartition("t", 0, 0))
	c.produceAt(0, numbers(0, 5))
	c.pinMetadata(func() bool { return true })
	r := read(t, c.source(KafkaOptions{}), nil)
	r.expect(numbers(0, 5))
	check(t, c.fake.MoveTopicPartition("t", 0, 1))
	c.produceAt(1, numbers(5, 10))
	r.expect(numbers(0, 10))
}

func TestKafkaIgnoresAnOlderLeaderInMetadata(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.NumBrokers(2), kfake.SeedTopics(1, "t"))
	check(t, c.fake.MoveTopicPartition("t", 0, 0))
	var flapping atomic.Bool
	var answers, misdirected atomic.Int32
	c.pinMetadata(func() bool { return flapping.Load() && answers.Add(1)%2 == 0 })
	check(t, c.fake.MoveTopicPartition("t", 0, 1))
	c.fake.ControlKey(int16(kmsg.ListOffsets), func(kmsg.Request) (kmsg.Response, error, bool) {
		if c.fake.CurrentNode() == 0 {
			misdirected.Add(1)
		}
		return nil, nil, false
	})
	c.produceAt(1, numbers(0, 5))
	r := read(t, c.source(KafkaOptions{}), nil)
	r.expect(numbers(0, 5))
	flapping.Store(true)
	r.until("stale answers", func() bool { return answers.Load() > 3*staleAnswers })
	if n := misdirected.Load(); n > 0 {
		t.Errorf("%d requests went to the former leader", n)
	}
}

func TestKafkaAsksForMoreWhenABatchIsCutShort(t *testing.T) {
	t.Parallel()
	c := forgeCluster(t)
	values := []string{"small", string(make([]byte, 3*minFetchBytes)), "last"}
	c.write(values)
	c.change(func() {
		c.editFetch = func(request *kmsg.FetchRequest, response *kmsg.FetchResponse) {
			log := &response.Topics[0].Partitions[0].RecordBatches
			*log = (*log)[:min(len(*log), int(request.Topics[0].Partitions[0].PartitionMaxBytes))]
		}
	})
	read(t, c.source(KafkaOptions{FetchBytes: 1}), nil).expect(values)
}

func TestKafkaNamesAFetchThatGetsNowhere(t *testing.T) {
	t.Parallel()
	for want, edit := range map[string]func(*kmsg.FetchResponse){
		"a fetch was refused by Kafka broker 0: UNKNOWN_SERVER_ERROR": func(r *kmsg.FetchResponse) {
			r.ErrorCode, r.Topics = kerr.UnknownServerError.Code, nil
		},
		"the broker sent no whole batch from offset 5 on": func(r *kmsg.FetchResponse) {
			r.Topics[0].Partitions[0].RecordBatches = encodeBatch(kmsg.RecordBatch{FirstOffset: 2}, kgo.NoCompression(), kmsg.Record{})
		},
	} {
		c := forgeCluster(t)
		c.write(numbers(0, 5))
		r := read(t, c.source(KafkaOptions{}), nil)
		r.expect(numbers(0, 5))
		c.change(func() { c.editFetch = func(_ *kmsg.FetchRequest, r *kmsg.FetchResponse) { edit(r) } })
		c.write(numbers(5, 10))
		r.untilWaiting(want)
		c.change(func() { c.editFetch = nil })
		r.expect(numbers(0, 10))
		r.untilLag(0)
	}
}

func TestKafkaWaitsOutAThrottle(t *testing.T) {
	t.Parallel()
	const throttle = 200 * time.Millisecond
	c := forgeCluster(t)
	var fetches []time.Time
	c.change(func() {
		c.editFetch = func(_ *kmsg.FetchRequest, r *kmsg.FetchResponse) {
			fetches, r.ThrottleMillis = append(fetches, time.Now()), int32(throttle.Milliseconds())
			r.Topics = append(r.Topics, r.Topics[0]) // A partition that comes twice is read once.
		}
	})
	r := read(t, c.source(KafkaOptions{}), nil)
	for i := range 3 {
		c.write(numbers(i, i+1))
		r.expect(numbers(0, i+1))
	}
	r.stop()
	c.change(func() {
		for i := 1; i < len(fetches); i++ {
			if pause := fetches[i].Sub(fetches[i-1]); pause < throttle {
				t.Errorf("fetch %d came %v after a throttle of %v", i, pause, throttle)
			}
		}
	})
}

func TestWalkerEndsAnAbortAtACompressedMarker(t *testing.T) {
	batch := func(offset int64, attributes int16, codec kgo.CompressionCodec, record kmsg.Record) []byte {
		return encodeBatch(kmsg.RecordBatch{FirstOffset: offset, ProducerID: 7, Attributes: transactionalBit | attributes}, codec, record)
	}
	f := fetched{aborted: []abortedTransaction{{ProducerID: 7}}, log: slices.Concat(
		batch(0, 0, kgo.NoCompression(), kmsg.Record{Value: []byte("aborted")}),
		batch(1, controlBit, kgo.GzipCompression(), kmsg.Record{Key: make([]byte, 4), Value: make([]byte, 600)}),
		batch(2, 0, kgo.NoCompression(), kmsg.Record{Value: []byte("committed")}))}
	var values []string
	_, err := walkChecked(t, unlimitedRoom(), f, func(m *Message) { values = append(values, string(m.Value)) })
	if err != nil || !slices.Equal(values, []string{"committed"}) {
		t.Fatalf("read %q: %v", values, err)
	}
}

func TestKafkaReportsWhatATransactionHoldsBack(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.SeedTopics(2, "t"))
	c.produce("t", 1, numbers(0, 2))
	r := read(t, c.source(KafkaOptions{}), nil)
	producer := c.producer(kgo.TransactionalID("slow"))
	check(t, producer.BeginTransaction())
	c.produceWith(producer, "t", 1, numbers(2, 5))
	c.produce("t", 1, numbers(5, 6))
	held := func(want int64) func() bool {
		return func() bool {
			s := r.source.Status()
			return s.Waiting == nil && s.Lag() == 0 && s.Partitions[0].Held == 0 && s.Partitions[1].Held == want && (s.Partitions[1].HeldFor > 0) == (want > 0)
		}
	}
	r.until("4 held offsets", held(4))
	r.expect(numbers(0, 2))
	check(t, producer.EndTransaction(t.Context(), kgo.TryCommit))
	r.expect(numbers(0, 6))
	r.until("no held offsets", held(0))
}

func TestWalkerKeepsABatchToOneEpoch(t *testing.T) {
	var f fetched
	for offset := range int64(6) {
		f.log = append(f.log, encodeBatch(kmsg.RecordBatch{FirstOffset: offset, PartitionLeaderEpoch: int32(offset / 2)}, kgo.NoCompression(), kmsg.Record{})...)
	}
	var got []string
	check(t, walk(t.Context(), unlimitedRoom(), f, func(_ context.Context, b *Batch) error {
		got = append(got, fmt.Sprintf("%d in %d after %q", len(b.Messages), b.Position.Epoch, b.Position.Epochs))
		return nil
	}))
	if want := []string{`2 in 0 after ""`, `2 in 1 after "0:2"`, `2 in 2 after "0:2,1:4"`}; !slices.Equal(got, want) {
		t.Errorf("the batches are %q, want %q", got, want)
	}
}
