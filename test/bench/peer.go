package main

import (
	"context"
	"crypto/rand"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
)

// peerConfig is the configuration of ClickHouse. It keeps librdkafka's queue full; with the defaults, librdkafka
// sleeps for a second at a time.
const peerConfig = `<clickhouse>
  <kafka>
    <fetch_queue_backoff_ms>5</fetch_queue_backoff_ms>
    <queued_min_messages>1000000</queued_min_messages>
  </kafka>
</clickhouse>`

const kafkaTable = `CREATE TABLE queue (%s) ENGINE = Kafka SETTINGS
	kafka_broker_list = '%s', kafka_topic_list = '%s', kafka_group_name = '%s', kafka_format = 'JSONEachRow',
	kafka_num_consumers = 2, kafka_thread_per_consumer = 1, kafka_flush_interval_ms = 1000,
	date_time_input_format = '%s'`

// peerField declares a field of the Kafka table. LowCardinality there, rather than only in the
// target table, would cost ClickHouse about a third more CPU.
func peerField(c column) string {
	return strings.Replace(c.declaration(), "LowCardinality(String)", "String", 1)
}

// runPeer measures ClickHouse's Kafka engine from the creation of its tables until it has committed
// every event, so the time to load Python and the library is not held against it.
func (b *bench) runPeer(ctx context.Context, session *clickhouse.Session, r run) (measurement, error) {
	before, err := session.Usage()
	if err != nil {
		return measurement{}, err
	}
	start := time.Now()
	group := "bench-" + rand.Text()
	queue := fmt.Sprintf(kafkaTable, list(r.fields, peerField), b.kafka.Addr(), r.topic, group, r.times)
	if err := session.Exec(r.ddl("t"), queue, "CREATE MATERIALIZED VIEW feed TO t AS "+r.view); err != nil {
		return measurement{}, err
	}
	if err := b.awaitGroup(ctx, session, group, r.events); err != nil {
		return measurement{}, err
	}
	m := measurement{wall: time.Since(start)}
	if m.Usage, err = session.Usage(); err != nil {
		return m, err
	}
	m.CPU -= before.CPU
	return m, session.Exec("DROP TABLE feed SYNC", "DROP TABLE queue SYNC")
}

// stallLimit is how long ClickHouse may go without a commit before the run fails. It normally commits once a
// second.
const stallLimit = time.Minute

// awaitGroup returns once the group has committed every event, which ClickHouse does right after
// writing them. Asking the broker costs ClickHouse nothing.
func (b *bench) awaitGroup(ctx context.Context, session *clickhouse.Session, group string, events int64) error {
	client, err := kgo.NewClient(kgo.SeedBrokers(b.kafka.Addr()))
	if err != nil {
		return err
	}
	defer client.Close()
	var committed int64
	for moved := time.Now(); time.Since(moved) < stallLimit && ctx.Err() == nil; time.Sleep(pollInterval) {
		// An error counts as no progress. Errors are normal while the broker creates its offsets topic.
		offsets, _ := kadm.NewClient(client).FetchOffsets(ctx, group)
		var sum int64
		offsets.Each(func(o kadm.OffsetResponse) { sum += max(0, o.At) })
		if sum >= events {
			return nil
		}
		if sum > committed {
			committed, moved = sum, time.Now()
		}
	}
	exceptions, err := session.Query("SELECT exceptions.text FROM system.kafka_consumers")
	if err != nil {
		return err
	}
	return fmt.Errorf("stalled after %d events; its consumers' exceptions:\n%s", committed, exceptions)
}
