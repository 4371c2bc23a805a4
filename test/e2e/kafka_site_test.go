package e2e

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/test/internal/broker"
	"github.com/mergesink/mergesink/test/internal/service"
)

// idsTable keeps each message's number, so that one that is lost or doubled shows.
const idsTable = "tables: {ids: {engine: MergeTree, columns: {id: UInt64}, order_by: [id]}}\npipelines:\n"

func idsPipeline(name, source string) string {
	return fmt.Sprintf("  %s: {source: %s, fields: {id: UInt64}, flush: {interval: 20ms}, into: [{table: ids}]}\n", name, source)
}

// kafkaSite is a site on Kafka, with what an operator can do to a topic.
type kafkaSite struct {
	*site
	kafka *broker.Kafka
}

// onKafka runs a test on the shared Kafka, with a topic's name that is not yet in use.
func onKafka(t *testing.T, test func(*testing.T, kafkaSite)) {
	withKafka(t, func(*testing.T) (broker.Broker, error) { return shared.brokers[broker.Kinds()[0].Name]() }, test)
}

// onOwnKafka gives the test a broker that it may kill.
func onOwnKafka(t *testing.T, test func(*testing.T, kafkaSite)) {
	withKafka(t, func(t *testing.T) (broker.Broker, error) {
		b, err := broker.StartRestartableKafka(t.Context(), t.TempDir())
		if err == nil {
			t.Cleanup(b.Close)
			t.Cleanup(b.(*broker.Kafka).Kill) // Kill is quicker than an orderly stop.
		}
		return b, err
	}, test)
}

func withKafka(t *testing.T, start func(*testing.T) (broker.Broker, error), test func(*testing.T, kafkaSite)) {
	t.Parallel()
	t.Run(broker.Kinds()[0].Name, func(t *testing.T) {
		b, err := start(t)
		check(t, err)
		s := kafkaSite{emptySite(t), b.(*broker.Kafka)}
		s.broker, s.topic = b, fmt.Sprint("ids-", shared.topics.Add(1))
		s.read("")
		test(t, s)
	})
}

func (s kafkaSite) source(options string) string {
	return fmt.Sprintf("{kafka: {brokers: [%q], group: %s, %s}}", s.kafka.Addr(), s.topic, options)
}

// read configures the pipeline "main" to read the site's topic, with further options of the source.
func (s kafkaSite) read(options string) {
	s.configure(idsTable + idsPipeline("main", s.source("topics: ["+s.topic+"], "+options)))
}

// client is new each time, since one that has seen a topic does not follow it when it is recreated.
func (s kafkaSite) client(options ...kgo.Opt) *kgo.Client {
	client, err := kgo.NewClient(append(options, kgo.SeedBrokers(s.kafka.Addr()), kgo.RecordPartitioner(kgo.ManualPartitioner()),
		kgo.MetadataMinAge(10*time.Millisecond), kgo.RetryBackoffFn(func(int) time.Duration { return 20 * time.Millisecond }),
		kgo.RequestRetries(5000), kgo.UnknownTopicRetries(-1), kgo.ProducerLinger(0), kgo.DisableClientMetrics())...)
	check(s.t, err)
	s.t.Cleanup(client.Close)
	return client
}

func (s kafkaSite) admin() *kadm.Client { return kadm.NewClient(s.client()) }

// until waits for a condition on the broker.
func (s kafkaSite) until(what string, holds func() bool) {
	s.t.Helper()
	for !holds() {
		if s.ctx.Err() != nil {
			s.t.Fatalf("gave up waiting for %s", what)
		}
		time.Sleep(10 * pollInterval)
	}
}

func (s kafkaSite) create(partitions int) {
	s.t.Helper()
	check(s.t, s.kafka.Create(s.ctx, s.topic, partitions))
}

func (s kafkaSite) recreate(partitions int) {
	s.t.Helper()
	_, err := s.admin().DeleteTopic(s.ctx, s.topic)
	check(s.t, err)
	s.until("the topic to go", func() bool {
		topics, err := s.admin().ListTopics(s.ctx, s.topic)
		return err == nil && errors.Is(topics[s.topic].Err, kerr.UnknownTopicOrPartition)
	})
	_, err = s.admin().CreateTopic(s.ctx, int32(partitions), 1, nil, s.topic)
	check(s.t, err)
}

// trim moves the start of partition 0, as retention does.
func (s kafkaSite) trim(first int64) {
	s.t.Helper()
	var offsets kadm.Offsets
	offsets.AddOffset(s.topic, 0, first, -1)
	deleted, err := s.admin().DeleteRecords(s.ctx, offsets)
	check(s.t, errors.Join(err, deleted.Error()))
}

// produce sends the ids in [from, to) to a partition.
func (s kafkaSite) produce(partition int32, from, to int) {
	s.t.Helper()
	s.produceWith(s.client(), kgo.Record{Partition: partition}, from, to)
}

func (s kafkaSite) produceWith(client *kgo.Client, like kgo.Record, from, to int) {
	s.t.Helper()
	var records []*kgo.Record
	for id := from; id < to; id++ {
		record := like
		record.Topic, record.Value = s.topic, fmt.Appendf(nil, `{"id":%d}`, id)
		records = append(records, &record)
	}
	check(s.t, client.ProduceSync(s.ctx, records...).FirstErr())
}

// resetOffsets runs the command on "main", and requires an exit code and some texts in what it prints.
func (s *site) resetOffsets(to string, code int, texts ...string) (printed string) {
	s.t.Helper()
	p := s.launch("offsets", "reset", "--pipeline", "main", "--to", to)
	got := p.exitCode()
	if printed = strings.Join(strings.Fields(p.Output()+p.Log()), " "); got != code {
		s.t.Fatalf("offsets reset exited with %d, want %d: %s", got, code, printed)
	}
	expectTexts(s.t, printed, texts...)
	return printed
}

func expectTexts(t *testing.T, got string, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(got, text) {
			t.Errorf("%q lacks %q", got, text)
		}
	}
}

// statusWhen waits for a pipeline's status to meet a condition, and ends the test at a halt that does not.
func (p *process) statusWhen(name, what string, holds func(service.Pipeline) bool) (status service.Pipeline) {
	p.t.Helper()
	p.eventually(what, func() bool {
		var err error
		status, err = p.Pipeline(p.ctx, name)
		check(p.t, err)
		if !holds(status) && status.State == "halted" {
			p.t.Fatalf("waiting for %s, but the status is %+v", what, status)
		}
		return holds(status)
	})
	return status
}

// haltsOnGap requires "main" to halt, naming the texts and both ways on.
func (p *process) haltsOnGap(texts ...string) {
	p.t.Helper()
	status := p.statusWhen("main", "a halt", func(s service.Pipeline) bool { return s.State == "halted" })
	expectTexts(p.t, status.Error, append(texts, "on_gap: continue", "mergesink offsets reset")...)
	_, err := p.Get(p.ctx, "/readyz")
	if refusal, ok := errors.AsType[*service.HTTPError](err); !ok || refusal.Status != http.StatusServiceUnavailable {
		p.t.Errorf("/readyz gave %v beside a halted pipeline", err)
	}
}

func (p *process) waitsFor(name, cause string) {
	p.t.Helper()
	p.statusWhen(name, cause, func(s service.Pipeline) bool { return s.State == "waiting" && strings.Contains(s.Error, cause) })
}

// holdsIDs waits for "main" to catch up, and requires just the ids in some ranges: from, to, from, to...
func (p *process) holdsIDs(ranges ...int) {
	p.t.Helper()
	var want []string
	for ; len(ranges) > 0; ranges = ranges[2:] {
		for id := ranges[0]; id < ranges[1]; id++ {
			want = append(want, fmt.Sprint(id))
		}
	}
	p.statusWhen("main", "no lag", func(s service.Pipeline) bool {
		return s.State == "running" && s.Lag == 0 && s.Consumed >= int64(len(want))
	})
	p.expectCounts(int64(len(want)), 0, 0)
	p.expect("SELECT id FROM ids ORDER BY id", want...)
}

// ingest runs the service until it holds the ids, and stops it.
func (s kafkaSite) ingest(ranges ...int) {
	s.t.Helper()
	p := s.start()
	p.holdsIDs(ranges...)
	p.stop()
}

// staysHalted requires the same halt at two starts.
func (s kafkaSite) staysHalted(rows string, texts ...string) {
	s.t.Helper()
	for range 2 {
		p := s.start()
		p.haltsOnGap(texts...)
		p.expect("SELECT count() FROM ids", rows)
		p.stop()
	}
}

// expectGaps reads the stopped service's gaps, each as "partition from to".
func (s kafkaSite) expectGaps(gaps ...string) {
	s.t.Helper()
	got := s.queryFolder("data", "SELECT partition, from_offset, to_offset FROM system.gaps WHERE pipeline = 'main' ORDER BY 1, 2, 3")
	sameLines(s.t, "system.gaps", strings.ReplaceAll(got, "\t", " "), strings.Join(append(gaps, ""), "\n"))
}
