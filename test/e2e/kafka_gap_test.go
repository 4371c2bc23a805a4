package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/mergesink/mergesink/test/internal/service"
)

// eachWayOn runs a test with each of the two ways past a gap.
func eachWayOn(t *testing.T, test func(t *testing.T, s kafkaSite, goOn func())) {
	t.Parallel()
	t.Run("continue", func(t *testing.T) {
		onKafka(t, func(t *testing.T, s kafkaSite) { test(t, s, func() { s.read("on_gap: continue") }) })
	})
	t.Run("reset", func(t *testing.T) {
		onKafka(t, func(t *testing.T, s kafkaSite) {
			test(t, s, func() { s.resetOffsets("earliest", 0, "Recorded a gap") })
		})
	})
}

func TestKafkaRecreatedTopic(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]int{"fewer": 25, "more": 60} {
		t.Run(name, func(t *testing.T) {
			eachWayOn(t, func(_ *testing.T, s kafkaSite, goOn func()) {
				s.create(2)
				s.produce(0, 0, 12)
				s.produce(1, 12, 20)
				s.ingest(0, 20)
				s.recreate(1)
				s.produce(0, 20, end)
				s.staysHalted("20", s.topic, "deleted and recreated", "offsets from 12 on")
				goOn()
				s.ingest(0, end)

				s.read("") // The partition that is gone must not halt a later start.
				s.produce(0, end, end+5)
				s.ingest(0, end+5)
				s.expectGaps("0 12 12", "1 8 8")
			})
		})
	}
}

func TestKafkaRetentionOvertakes(t *testing.T) {
	eachWayOn(t, func(_ *testing.T, s kafkaSite, goOn func()) {
		s.create(1)
		s.produce(0, 0, 10)
		s.ingest(0, 10)
		s.produce(0, 10, 30)
		s.trim(25)
		s.staysHalted("10", "partition 0", "offsets 10 to 24 were removed")
		goOn()
		s.ingest(0, 10, 25, 30)
		s.expectGaps("0 10 25")
	})
}

// The log has grown past the position again, so only the leader epoch shows the loss.
func TestKafkaTruncation(t *testing.T) {
	onOwnKafka(t, func(t *testing.T, s kafkaSite) {
		s.create(1)
		s.produce(0, 0, 10)
		truncate := s.prepareTruncation()
		s.produce(0, 10, 20)
		s.ingest(0, 20)
		truncate()
		s.produce(0, 20, 35)
		s.staysHalted("20", "truncated", "offsets 10 to 19 were read")

		s.read("on_gap: continue")
		end, err := s.kafka.Count(s.ctx, s.topic)
		check(t, err)
		p := s.start()
		p.expectCounts(20+end-10, 0, 0)
		p.expect("SELECT count(DISTINCT id), countIf(id >= 20) FROM ids", "35\t15")
		p.stop()
		s.expectGaps("0 10 20")
	})
}

// prepareTruncation returns what cuts partition 0 back to where it ends now: the broker gets a
// copy of its folder back, and leads it under a new epoch.
func (s kafkaSite) prepareTruncation() func() {
	dir, backup := s.kafka.LogDir(s.topic), filepath.Join(s.dir, "backup")
	if s.kafka.Node == nil { // kfake completes its files only when it closes.
		s.kafka.Kill()
		check(s.t, s.kafka.Restart(s.ctx))
	}
	check(s.t, os.CopyFS(backup, os.DirFS(dir)))
	return func() {
		s.kafka.Kill()
		check(s.t, os.RemoveAll(dir))
		check(s.t, os.CopyFS(dir, os.DirFS(backup)))
		check(s.t, s.kafka.Restart(s.ctx))
		if s.kafka.Node == nil { // Apache Kafka raises the epoch at a restart by itself.
			check(s.t, s.kafka.Fake.MoveTopicPartition(s.topic, 0, 0))
		}
	}
}

func TestKafkaTroubleStopsNoOtherPipeline(t *testing.T) {
	onKafka(t, func(_ *testing.T, s kafkaSite) {
		healthy, absent := s.sibling("-healthy"), s.sibling("-absent")
		s.create(1)
		healthy.create(1)
		s.produce(0, 0, 10)
		s.ingest(0, 10)
		s.produce(0, 10, 30)
		s.trim(25)

		s.configure(idsTable + idsPipeline("main", s.broker.Source(s.topic)) +
			idsPipeline("healthy", s.broker.Source(healthy.topic)) + idsPipeline("absent", s.broker.Source(absent.topic)))
		p := s.start()
		p.haltsOnGap("offsets 10 to 24")
		p.waitsFor("absent", "there is no Kafka topic")
		for count := 10; count <= 30; count += 10 {
			healthy.produce(0, 100+count, 110+count)
			p.statusWhen("healthy", "more events", func(s service.Pipeline) bool { return s.Consumed == int64(count) })
			p.expect("SELECT count() FROM ids", fmt.Sprint(10+count))
		}
		p.get("/healthz")
		absent.create(1)
		absent.produce(0, 200, 205)
		p.statusWhen("absent", "its events", func(s service.Pipeline) bool { return s.Consumed == 5 })
		p.haltsOnGap("offsets 10 to 24")
		p.stop()
	})
}

// sibling is the same site with another topic.
func (s kafkaSite) sibling(suffix string) kafkaSite {
	other := *s.site
	other.topic += suffix
	return kafkaSite{&other, s.kafka}
}
