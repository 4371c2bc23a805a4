package broker

import (
	"context"
	"fmt"
	"iter"
	"net/netip"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/internal/testkit/kafka"
)

// Kafka is the [Broker] for kfake and for Apache Kafka.
type Kafka struct {
	// Fake is nil unless this package started kfake.
	Fake *kfake.Cluster
	// Node is nil unless this package started Apache Kafka.
	Node *kafka.Node

	addr, dir string
	client    *kgo.Client
}

// StartFake starts kfake, franz-go's imitation of Kafka, in this process. It keeps no files.
func StartFake(context.Context, string) (Broker, error) { return startFake("") }

// startFake starts kfake. It keeps the topics in dir, or only in memory if dir is empty.
func startFake(dir string) (Broker, error) {
	options := []kfake.Opt{kfake.NumBrokers(1)}
	if dir != "" {
		options = append(options, kfake.DataDir(dir))
	}
	cluster, err := kfake.NewCluster(options...)
	if err != nil {
		return nil, err
	}
	return (&Kafka{Fake: cluster, addr: cluster.ListenAddrs()[0], dir: dir}).connect()
}

// StartKafka starts Apache Kafka, with the topics that an earlier start left in dir.
func StartKafka(ctx context.Context, dir string) (Broker, error) {
	node, err := kafka.Start(ctx, kafka.Options{Dir: dir})
	if err != nil {
		return nil, err
	}
	return (&Kafka{Node: node, addr: node.Addr()}).connect()
}

// ConnectKafka uses a Kafka that is already running, and leaves it running.
func ConnectKafka(addr string) (Broker, error) { return (&Kafka{addr: addr}).connect() }

func (k *Kafka) connect() (_ Broker, err error) {
	k.client, err = kgo.NewClient(
		kgo.SeedBrokers(k.addr),
		kgo.ProducerBatchCompression(kgo.Lz4Compression()),
		kgo.MetadataMinAge(50*time.Millisecond),
	)
	if err != nil {
		k.end()
		return nil, err
	}
	return k, nil
}

// LogDir returns the folder that holds partition 0 of a topic. For kfake it holds all the others too.
func (k *Kafka) LogDir(topic string) string {
	if k.Node != nil {
		return k.Node.PartitionDir(topic, 0)
	}
	return k.dir
}

// Kill ends a broker from [StartRestartableKafka]: Apache Kafka with SIGKILL, and kfake by closing it.
func (k *Kafka) Kill() {
	if k.Node != nil {
		k.Node.Kill()
	} else {
		k.Fake.Close()
	}
}

// Restart brings a killed broker back, with the same address and topics.
func (k *Kafka) Restart(ctx context.Context) error {
	if k.Node != nil {
		return k.Node.Restart(ctx)
	}
	cluster, err := kfake.NewCluster(kfake.Ports(int(netip.MustParseAddrPort(k.addr).Port())), kfake.DataDir(k.dir))
	if err == nil {
		k.Fake = cluster
	}
	return err
}

// end stops the broker, if this package started it.
func (k *Kafka) end() {
	if k.Node != nil {
		_ = k.Node.Stop() // Stop fails only if it had to kill the node, and then the node has ended too.
	} else if k.Fake != nil {
		k.Fake.Close()
	}
}

// Addr implements [Broker].
func (k *Kafka) Addr() string { return k.addr }

// Source implements [Broker].
func (k *Kafka) Source(name string) string {
	return fmt.Sprintf("{kafka: {brokers: [%q], topics: [%q]}}", k.addr, name)
}

// Create implements [Broker]. It waits until the partitions have a leader, because Kafka replies before they do.
func (k *Kafka) Create(ctx context.Context, name string, partitions int) error {
	if _, err := kadm.NewClient(k.client).CreateTopic(ctx, int32(partitions), 1, nil, name); err != nil {
		return fmt.Errorf("creating topic %s: %w", name, err)
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	for {
		_, err := k.Count(ctx, name)
		if err == nil || ctx.Err() != nil {
			return err
		}
		time.Sleep(20 * time.Millisecond)
	}
}

// Publish implements [Broker].
func (k *Kafka) Publish(ctx context.Context, name string, messages iter.Seq[Message]) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	done := func(_ *kgo.Record, err error) {
		if err != nil {
			fail(fmt.Errorf("producing to %s: %w", name, err))
		}
	}
	for m := range messages {
		if ctx.Err() != nil {
			break
		}
		k.client.Produce(ctx, &kgo.Record{Topic: name, Key: m.Key, Value: m.Value}, done)
	}
	if err := k.client.Flush(ctx); err != nil {
		fail(err)
	}
	return context.Cause(ctx)
}

// Count implements [Broker].
func (k *Kafka) Count(ctx context.Context, name string) (int64, error) {
	ends, err := kadm.NewClient(k.client).ListEndOffsets(ctx, name)
	if err != nil {
		return 0, err
	}
	var count int64
	ends.Each(func(end kadm.ListedOffset) { count += end.Offset })
	return count, ends.Error()
}

// Close implements [Broker].
func (k *Kafka) Close() {
	k.client.Close()
	k.end()
}
