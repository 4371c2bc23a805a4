package consumer

import (
	"errors"
	"net/netip"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
)

func TestKafkaFollowsLeaders(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.SeedTopics(4, "t"))
	r := read(t, c.source(KafkaOptions{}), nil)
	for round := range 12 {
		c.produce("t", int32(round%4), numbers(100*round, 100*round+100))
		c.fake.ShufflePartitionLeaders()
	}
	r.expectSet(numbers(0, 1200))
	r.untilLag(0)
}

func TestKafkaWaitsOutOutages(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	c := fakeCluster(t, kfake.NumBrokers(1), kfake.DataDir(dir), kfake.SeedTopics(1, "t"))
	c.produce("t", 0, numbers(0, 10))
	running := read(t, c.source(KafkaOptions{}), nil)
	running.expect(numbers(0, 10))
	c.fake.Close()
	starting := read(t, c.source(KafkaOptions{}), nil)
	running.untilWaiting("cannot reach Kafka at " + c.brokers[0])
	starting.untilWaiting("cannot reach Kafka at " + c.brokers[0])

	c = fakeCluster(t, kfake.Ports(int(netip.MustParseAddrPort(c.brokers[0]).Port())), kfake.DataDir(dir))
	c.produce("t", 0, numbers(10, 20))
	for _, r := range []*reader{running, starting} {
		r.expect(numbers(0, 20))
		r.untilLag(0)
	}
}

func TestKafkaReadsPastFailingPartition(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.NumBrokers(1), kfake.SeedTopics(1, "t", "u"))
	c.produce("t", 0, numbers(0, 5))
	c.produce("u", 0, numbers(5, 10))
	failure := c.fake.Fault(kfake.Fault{Keys: []kmsg.Key{kmsg.Fetch}, Topic: "u", Err: kerr.TopicAuthorizationFailed, Count: -1})
	r := read(t, c.source(KafkaOptions{Topics: []string{"t", "u"}}), nil)
	r.expect(numbers(0, 5))
	r.untilWaiting(`cannot read Kafka topic "u" partition 0: TOPIC_AUTHORIZATION_FAILED`)
	failure.Remove()
	r.expect(numbers(0, 10))
	r.untilLag(0)
}

func TestKafkaNoticesTruncation(t *testing.T) {
	t.Parallel()
	c := forgeCluster(t)
	follower := c.write(numbers(0, 6))
	c.write(numbers(6, 10))
	halting, continuing := read(t, c.source(KafkaOptions{}), nil), read(t, c.source(KafkaOptions{ContinueOnGap: true}), nil)
	halting.expect(numbers(0, 10))
	continuing.expect(numbers(0, 10))
	c.elect(follower, numbers(10, 16))
	halting.expectGapHalt("truncated", "offsets 6 to 9")
	halting.expect(numbers(0, 10))
	continuing.expect(numbers(0, 16))
	continuing.expectGaps(6, 10)
}

func TestKafkaRefusesPositionPastTheEnd(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.SeedTopics(1, "t"))
	c.produce("t", 0, numbers(0, 10))
	r := read(t, c.source(KafkaOptions{}), nil)
	r.untilAt(10)
	at := r.stop()
	for _, epoch := range []int32{0, noEpoch} {
		at[0].Next, at[0].Epoch = 15, epoch
		read(t, c.source(KafkaOptions{}), at).expectGapHalt("truncated", "offsets 10 to 14")
	}
	at[0].Next, at[0].Epoch = 5, 3
	read(t, c.source(KafkaOptions{}), at).untilWaiting("restored from a backup")
}

func TestKafkaCompactionIsNoGap(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t)
	check(t, c.fake.CreateTopic("t", 1, map[string]string{"cleanup.policy": "compact"}))
	for _, value := range numbers(0, 20) {
		check(t, c.client.ProduceSync(t.Context(), &kgo.Record{Topic: "t", Key: []byte(value[:1]), Value: []byte(value)}).FirstErr())
	}
	c.fake.Compact()
	r := read(t, c.source(KafkaOptions{}), nil)
	r.untilAt(20)
	r.untilLag(0)
	if values, _ := r.seen(); len(values) >= 20 || values[len(values)-1] != "19" {
		t.Fatalf("read %v", values)
	}
}

func TestKafkaWithoutTopicIDs(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.SeedTopics(2, "t"), kfake.MaxVersions(kversion.V2_4_0()))
	c.produce("t", 1, numbers(0, 10))
	r := read(t, c.source(KafkaOptions{Group: "g"}), nil)
	r.expect(numbers(0, 10))
	r.until("mirrored offsets", func() bool { return c.mirrored("g") == 10 })
}

func TestKafkaBackPressure(t *testing.T) {
	t.Parallel()
	c := fakeCluster(t, kfake.NumBrokers(1), kfake.SeedTopics(1, "t"))
	release, full := make(chan struct{}), errors.New("the disk is full")
	r := read(t, c.source(KafkaOptions{}), nil, hooked(func(b *Batch) error {
		if len(b.Messages) == 0 {
			return nil
		}
		<-release
		return full
	}))
	r.untilLag(0)
	var fetches atomic.Int32
	c.fake.ControlKey(int16(kmsg.Fetch), func(kmsg.Request) (kmsg.Response, error, bool) {
		fetches.Add(1)
		return nil, nil, false
	})
	for i := range 8 {
		c.produce("t", 0, numbers(i, i+1))
		r.untilLag(int64(i + 1))
	}
	if close(release); fetches.Load() > 2 {
		t.Errorf("%d fetches were made for a blocked handler", fetches.Load())
	}
	if err := r.expectHalt(); !errors.Is(err, full) {
		t.Fatalf("halted with %v", err)
	}
	r.expect()
}
