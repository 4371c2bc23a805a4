package e2e

import (
	"net"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/test/internal/service"
)

// haltedWithLag waits for "main" to be halted and to know that the given number of messages wait.
func (p *process) haltedWithLag(messages int64) {
	p.t.Helper()
	var status service.Pipeline
	p.eventually("the lag of a halted pipeline", func() bool {
		var err error
		status, err = p.Pipeline(p.ctx, "main")
		check(p.t, err)
		return status.State == "halted" && !status.LagUnknown && status.Lag >= messages
	})
	if status.Lag != messages {
		p.t.Errorf("the lag is %d, want %d", status.Lag, messages)
	}
}

func TestKafkaLagGoesOnGrowingAfterAHalt(t *testing.T) {
	onKafka(t, func(_ *testing.T, s kafkaSite) {
		s.create(1)
		s.produce(0, 0, 10)
		s.ingest(0, 10)
		s.recreate(1)
		s.produce(0, 10, 14)
		p := s.start()
		p.haltedWithLag(4)
		s.produce(0, 14, 20)
		p.haltedWithLag(10)
		p.metricBetween("pipeline_lag_messages", 10, 10)
	})
}

func TestNATSLagAfterAHaltLeavesOutWhatWasLost(t *testing.T) {
	onEachRetention(t, func(s *natsSite, retention jetstream.RetentionPolicy) {
		s.create(jetstream.StreamConfig{Retention: retention}, jetstream.ConsumerConfig{})
		s.readTen()
		s.count("ours", 11, 30)
		check(s.t, s.stream.Purge(s.ctx, jetstream.WithPurgeSequence(26)))
		s.start().haltedWithLag(5)
	})
}

func TestLagIsUnknownWithoutABroker(t *testing.T) {
	t.Parallel()
	silent, err := net.Listen("tcp", "127.0.0.1:0") // The listener takes connections, and never answers.
	check(t, err)
	t.Cleanup(func() { silent.Close() })
	for kind, source := range map[string]string{
		"kafka": `{kafka: {brokers: ["` + silent.Addr().String() + `"], topics: [t]}}`,
		"nats":  `{nats: {url: "nats://` + silent.Addr().String() + `", stream: S}}`,
	} {
		s := emptySite(t)
		s.writeConfig(strings.Replace(postedCounts, "{http: {}}", source, 1))
		p := s.start()
		if !p.status().LagUnknown {
			t.Errorf("%s: the status claims to know the lag", kind)
		}
		p.metricBetween("pipeline_lag_known", 0, 0)
		if series := p.metric("pipeline_lag_messages"); len(series) > 0 {
			t.Errorf("%s: the lag's metric is %v", kind, series)
		}
		report := s.launch("status", "--url", p.URL, "--interval", "0")
		_ = report.Wait() // The command's exit code only says that the pipeline waits.
		expectTexts(t, report.Output(), "waiting  unknown")
	}
}
