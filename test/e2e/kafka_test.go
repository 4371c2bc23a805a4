package e2e

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/test/internal/service"
)

// standsAt waits until the stored positions add up to next.
func (p *process) standsAt(next int) {
	p.t.Helper()
	p.statusWhen("main", fmt.Sprint("offset ", next), func(service.Pipeline) bool {
		return p.query("SELECT sum(next_offset) FROM system.checkpoints") == fmt.Sprintln(next)
	})
}

func TestKafkaTransactions(t *testing.T) {
	onKafka(t, func(t *testing.T, s kafkaSite) {
		s.create(1)
		a, b := s.client(kgo.TransactionalID(s.topic+"a")), s.client(kgo.TransactionalID(s.topic+"b"))
		begin := func(client *kgo.Client, from, to int) {
			check(t, client.BeginTransaction())
			s.produceWith(client, kgo.Record{}, from, to)
		}
		s.produce(0, 0, 5)
		begin(a, 5, 10)
		begin(b, 100, 105)
		s.produce(0, 10, 15)
		check(t, b.EndTransaction(s.ctx, kgo.TryAbort))
		s.ingest(0, 5) // The open transaction holds back all that follows it.

		p := s.start()
		check(t, a.EndTransaction(s.ctx, kgo.TryCommit))
		begin(b, 105, 110)
		check(t, b.EndTransaction(s.ctx, kgo.TryAbort))
		p.standsAt(25 + 3) // The log ends in aborted records and a marker.
		p.holdsIDs(0, 15)
		p.stop()
		s.produce(0, 15, 20)
		s.ingest(0, 20)
		s.expectGaps()
	})
}

func TestKafkaCompaction(t *testing.T) {
	onKafka(t, func(t *testing.T, s kafkaSite) {
		_, err := s.admin().CreateTopic(s.ctx, 1, 1, map[string]*string{
			"cleanup.policy": new("compact"), "segment.ms": new("60000"), "min.cleanable.dirty.ratio": new("0")}, s.topic)
		check(t, err)
		client, old := s.client(), time.Now().Add(-time.Hour)
		// The first record stays: kfake, unlike Kafka, moves the log's start to the first batch that it keeps.
		s.produceWith(client, kgo.Record{Key: []byte("first"), Timestamp: old}, 0, 1)
		s.produceWith(client, kgo.Record{Key: []byte("a"), Timestamp: old}, 1, 10)
		s.ingest(0, 10)
		s.produceWith(client, kgo.Record{Key: []byte("a"), Timestamp: old}, 10, 30)
		s.produceWith(client, kgo.Record{Key: []byte("b")}, 30, 31) // This record's time rolls the segment, which can then be cleaned.
		if s.kafka.Fake != nil {
			s.kafka.Fake.Compact()
		}
		s.until("a compaction", func() bool { return s.secondRecord() == 29 })
		s.ingest(0, 10, 29, 31) // The position's own record is gone.
		s.expectGaps()
	})
}

// secondRecord returns the offset of the second record that a consumer gets.
func (s kafkaSite) secondRecord() int64 {
	client := s.client(kgo.ConsumeTopics(s.topic), kgo.ConsumeStartOffset(kgo.NewOffset().At(1)))
	defer client.Close()
	fetches := client.PollRecords(s.ctx, 1)
	check(s.t, fetches.Err())
	return fetches.Records()[0].Offset
}

func TestKafkaLaterPartitionsAndTopics(t *testing.T) {
	onKafka(t, func(t *testing.T, s kafkaSite) {
		first, second, third, other := s.sibling("-1"), s.sibling("-2"), s.sibling("-3"), s.sibling("-2x")
		s.configure(idsTable + idsPipeline("main", s.source(`start: latest, topic_pattern: '`+s.topic+`-\d'`)))
		first.create(1)
		first.produce(0, 100, 105)
		p := s.start()
		p.standsAt(5)
		_, err := s.admin().CreatePartitions(s.ctx, 1, first.topic)
		check(t, err)
		second.create(1)
		other.create(1)
		other.produce(0, 200, 205)
		first.produce(1, 0, 5)
		second.produce(0, 5, 10)
		p.holdsIDs(0, 10)
		p.stop()

		third.create(1)
		third.produce(0, 10, 15)
		s.ingest(0, 15)
	})
}

func TestKafkaStart(t *testing.T) {
	t.Parallel()
	middle := time.Now().Add(-time.Hour).Truncate(time.Second)
	for name, c := range map[string]struct {
		start string
		first int
	}{"earliest": {"earliest", 0}, "time": {middle.Format(time.RFC3339), 5}, "latest": {"latest", 10}} {
		t.Run(name, func(t *testing.T) {
			onKafka(t, func(_ *testing.T, s kafkaSite) {
				s.create(2)
				s.produceWith(s.client(), kgo.Record{Timestamp: middle.Add(-time.Second)}, 0, 5)
				s.produceWith(s.client(), kgo.Record{Timestamp: middle}, 5, 10)
				s.read(fmt.Sprintf("start: %q", c.start))
				p := s.start()
				p.standsAt(10)
				p.Kill()
				s.produce(1, 10, 15) // The start applies once, so these are not passed over.
				s.ingest(c.first, 15)
			})
		})
	}
}

func TestKafkaGroupShowsLag(t *testing.T) {
	onKafka(t, func(t *testing.T, s kafkaSite) {
		s.create(1)
		s.produce(0, 0, 20)
		p := s.start()
		p.holdsIDs(0, 20)
		admin := s.admin()
		p.eventually("the group's offset", func() bool {
			offsets, _ := admin.FetchOffsets(s.ctx, s.topic)
			offset, _ := offsets.Lookup(s.topic, 0)
			return offset.At == 20
		})
		topics, err := admin.ListTopics(s.ctx, s.topic)
		check(t, err)
		id := strings.NewReplacer("+", "-", "/", "_", "=", "").Replace(topics[s.topic].ID.String())
		p.expect("SELECT * FROM system.checkpoints", fmt.Sprintf("main\t%s\t0\t20\t%s\t0", s.topic, id))
		p.stop()
		s.produce(0, 20, 27)
		expectTexts(t, s.describeGroup(admin), s.topic+" 0 20 27 7")
		s.resetOffsets("latest", 0)
		expectTexts(t, s.describeGroup(admin), s.topic+" 0 27 27 0")
	})
}

// describeGroup gives topic, partition, offset, end and lag: on Apache Kafka, by its own tool.
func (s kafkaSite) describeGroup(admin *kadm.Client) string {
	if node := s.kafka.Node; node != nil {
		out, err := node.Tool(s.ctx, "org.apache.kafka.tools.consumer.group.ConsumerGroupCommand",
			"--bootstrap-server", node.Addr(), "--describe", "--group", s.topic)
		check(s.t, err)
		return strings.Join(strings.Fields(out), " ")
	}
	lags, err := admin.Lag(s.ctx, s.topic)
	check(s.t, err)
	l := lags[s.topic].Lag[s.topic][0]
	return fmt.Sprintln(l.Topic, l.Partition, l.Commit.At, l.End.Offset, l.Lag)
}

func TestKafkaOutage(t *testing.T) {
	onOwnKafka(t, func(t *testing.T, s kafkaSite) {
		s.create(4)
		s.configure(shopConfig)
		shop := newShop(1)
		s.send(shop.next(2000))
		p := s.start()
		shop.expectTables(p)
		p.stop()

		s.kafka.Kill()
		s.resetOffsets("latest", 1, "pipeline main was not moved", "cannot reach Kafka at "+s.kafka.Addr())
		p = s.start()
		p.waitsFor("main", "cannot reach Kafka")
		shop.expectTables(p)
		check(t, s.kafka.Restart(s.ctx))

		before := shop.events
		finish := s.keepSending(shop)
		p.committed(before + 2000)
		s.kafka.Kill()
		p.waitsFor("main", "cannot reach Kafka")
		p.expect(fmt.Sprintf("SELECT count() > %d FROM changes", before), "1")
		during := p.status().Consumed
		check(t, s.kafka.Restart(s.ctx))
		p.committed(during + 2000)
		check(t, finish())
		shop.expectTables(p)
		p.statusWhen("main", "no lag", func(s service.Pipeline) bool { return s.State == "running" && s.Lag == 0 })
		p.expect("SELECT count() FROM system.gaps", "0")
	})
}

// keepSending publishes until finish is called. The producer is idempotent, so an outage doubles nothing.
func (s kafkaSite) keepSending(shop *shop) (finish func() error) {
	stop, done := make(chan struct{}), make(chan error, 1)
	go func() {
		for {
			if err := s.kafka.Publish(s.ctx, s.topic, slices.Values(shop.next(200))); err != nil {
				done <- err
				return
			}
			select {
			case <-stop:
				done <- nil
				return
			case <-time.After(pollInterval):
			}
		}
	}()
	return func() error {
		close(stop)
		return <-done
	}
}
