//go:build real

package service

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/offsets"
	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
	"github.com/mergesink/mergesink/internal/testkit/servicetest"
)

// ClickHouse is chDB here, and Kafka a fake.
func TestInstancesReportAndReset(t *testing.T) {
	kafka := servicetest.Must(kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(2, "clicks")))(t)
	t.Cleanup(kafka.Close)
	shard := servicetest.Must(clickhouse.StartServer(t.Context(), t.TempDir(), clickhouse.ServerOptions{Databases: []string{"default"}}))(t)
	t.Cleanup(shard.Close)
	sink := fmt.Sprintf("%q, replicated: false, user: %s, password: %q", shard.URL(), clickhouse.Writer.Name, clickhouse.Writer.Password)
	producer := servicetest.Must(kgo.NewClient(kgo.SeedBrokers(kafka.ListenAddrs()...), kgo.DefaultProduceTopic("clicks")))(t)
	t.Cleanup(producer.Close)
	publish := func(text string) {
		servicetest.Must(producer.ProduceSync(t.Context(), kgo.StringRecord(text)).First())(t)
	}
	c := servicetest.Load(t, t.TempDir(), sunk, `"SHARD"`, sink, "BROKER", kafka.ListenAddrs()[0],
		"into: hits", "into: hits, flush: {interval: 10ms}")

	publish(`{"site": 1, "views": 2} {"site": 1, "views": 3} {"site": "x"}`)
	first := start(t.Context(), t, c)
	first.Await("/metrics", "", `mergesink_events_total{outcome="applied",pipeline="clicks"} 2`)
	_, err := offsets.Reset(t.Context(), c, c.Pipelines[0], consumer.Start{}, quiet)
	servicetest.WantError(t, err, "was not moved", "stop every instance")
	first.mustStop()

	publish(`{"site": 1, "views": 10}`)
	second := start(t.Context(), t, c)
	second.Await("/metrics", "", `mergesink_events_total{outcome="applied",pipeline="clicks"} 1`)
	second.Await("/", "SELECT * FROM hits", "1\t15\n")
	second.Await("/v1/status", "", `"events_in": 3`)
	var status api.Status
	_, reply := second.Request("/v1/status", "")
	if err := json.Unmarshal([]byte(reply), &status); err != nil || status.Pipelines["clicks"].Consumed != 4 ||
		len(status.Pipelines["clicks"].Owned["clicks"]) != 2 || status.Tables["hits"].Rows == 0 || status.Tables["system.dead_letters"].Rows != 1 {
		t.Errorf("got %v and %s", err, reply)
	}
	second.mustStop()

	if ranges := servicetest.Must(offsets.Settle(t.Context(), c, c.Pipelines[0], true, quiet))(t); len(ranges) > 0 {
		t.Errorf("a clean stop left %s pending", strings.Join(ranges, ", "))
	}
	if move := servicetest.Must(offsets.Reset(t.Context(), c, c.Pipelines[0], consumer.Start{}, quiet))(t); !move.Backwards() {
		t.Errorf("it did not move back: %+v", move)
	}
	third := start(t.Context(), t, c)
	third.Await("/", "SELECT * FROM hits", "1\t30\n")
	third.mustStop()
}
