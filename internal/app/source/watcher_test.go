package source

import (
	"context"
	"testing"
	"testing/synctest"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
)

// growing is a source that offers a message at once, and whose lag is fixed when it is opened.
type growing struct {
	postedOnly
	lag int64
}

func (g growing) Run(ctx context.Context, _ []checkpoint.Position, h consumer.Handler) error {
	if err := h(ctx, &consumer.Batch{Messages: make([]consumer.Message, 1)}); ctx.Err() == nil {
		return err
	}
	return nil
}

func (g growing) Status() consumer.Status {
	return consumer.Status{Partitions: []consumer.Lag{{Messages: g.lag}}}
}

func TestAWatcherLooksAgainAndTakesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var rounds int64
		w := &watcher{source: growing{}, positions: func() []checkpoint.Position { return nil }}
		w.open = func() (consumer.Source, error) { rounds++; return growing{lag: rounds}, nil }
		ctx, cancel := context.WithTimeout(t.Context(), 3*watchRound+time.Second)
		defer cancel()
		err := w.Run(ctx, nil, func(context.Context, *consumer.Batch) error { t.Error("a message was taken"); return nil })
		if lag := w.Status().Lag(); err != nil || lag != 3 {
			t.Errorf("got a lag of %d, and %v", lag, err)
		}
	})
}

// spied is a source that shows each batch to see before its handler gets it.
type spied struct {
	consumer.Source
	see func(*consumer.Batch)
}

func (s spied) Run(ctx context.Context, from []checkpoint.Position, h consumer.Handler) error {
	return s.Source.Run(ctx, from, func(ctx context.Context, b *consumer.Batch) error {
		s.see(b)
		return h(ctx, b)
	})
}

func TestAWatcherDoesNotInflateALargeRecord(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, "t"))
	must(err)
	defer cluster.Close()
	producer, err := kgo.NewClient(kgo.SeedBrokers(cluster.ListenAddrs()...), kgo.ProducerBatchMaxBytes(16<<20), kgo.ProducerBatchCompression(kgo.ZstdCompression()))
	must(err)
	defer producer.Close()
	must(producer.ProduceSync(t.Context(), &kgo.Record{Topic: "t", Value: make([]byte, 12<<20)}).FirstErr())

	options := &consumer.KafkaOptions{Brokers: cluster.ListenAddrs(), Topics: []string{"t"}}
	paused, err := Paused(config.Source{Kafka: options}, nil, func() []checkpoint.Position { return nil })
	must(err)
	ctx, cancel := context.WithTimeout(t.Context(), watchRound)
	defer cancel()
	w, held := paused.(*watcher), 0
	w.source = spied{w.source, func(b *consumer.Batch) {
		if len(b.Messages) > 0 {
			held = len(b.Messages[0].Value)
			cancel()
		}
	}}
	must(w.Run(ctx, nil, func(context.Context, *consumer.Batch) error { return nil }))
	must(w.Close())
	if held == 0 || held > 1<<20 {
		t.Errorf("the watcher held %d bytes of the record", held)
	}
}
