package cluster

import (
	"cmp"
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/connect"
)

// requestTimeout outlasts a broker's own wait for a commit to be replicated, which is 5 seconds.
const requestTimeout = 10 * time.Second

// journal reads and writes a group's offsets. Its client is not a member.
type journal struct {
	options consumer.KafkaOptions
	cluster connect.Kafka
	client  *kgo.Client
}

// openJournal does no I/O.
func openJournal(o consumer.KafkaOptions) (j *journal, err error) {
	j = &journal{options: o, cluster: connect.Kafka{Brokers: o.Brokers, TLS: o.TLS, SASL: o.SASL}}
	j.client, err = j.cluster.Client()
	return j, err
}

func (j *journal) close() { j.client.Close() }

// read returns the whole group's entries, as of one moment.
func (j *journal) read(ctx context.Context) (entries, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	offsets, err := kadm.NewClient(j.client).FetchOffsets(ctx, j.options.Group)
	if err = cmp.Or(err, offsets.Error()); err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return nil, fmt.Errorf("cannot read the offsets of Kafka group %q: %w", j.options.Group, j.cluster.Explain(err))
	}
	all := entries{}
	offsets.Each(func(o kadm.OffsetResponse) {
		if at := (checkpoint.Position{Source: o.Topic, Partition: o.Partition, Next: o.At, Epoch: o.LeaderEpoch}); at.Next >= 0 {
			all[partitionOf(at)] = parseEntry(at, o.Metadata)
		}
	})
	return all, nil
}

// ends returns the offset up to which each partition of some topics can be read.
func (j *journal) ends(ctx context.Context, topics []string) (map[partition]int64, error) {
	ends := map[partition]int64{}
	if len(topics) == 0 {
		return ends, nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	listed, err := kadm.NewClient(j.client).ListCommittedOffsets(ctx, topics...)
	listed.Each(func(o kadm.ListedOffset) {
		if o.Err == nil {
			ends[partition{o.Topic, o.Partition}] = o.Offset
		}
	})
	if err = cmp.Or(err, listed.Error()); err != nil {
		err = fmt.Errorf("cannot ask Kafka where its partitions end: %w", j.cluster.Explain(err))
	}
	return ends, err
}

// locate finds a place in every partition of some topics, or of all that the pipeline reads.
func (j *journal) locate(ctx context.Context, topics []string, from []checkpoint.Position, to consumer.Start) (checkpoint.Checkpoint, error) {
	o := j.options
	if o.Group = ""; topics != nil {
		o.Topics, o.TopicPattern = topics, ""
	}
	source, err := consumer.NewKafka(o)
	if err != nil {
		return checkpoint.Checkpoint{}, err
	}
	defer source.Close()
	return consumer.Reset(ctx, source, from, to)
}

// source returns a reader of just these partitions, which reports gaps if goOn is set.
func (j *journal) source(from []checkpoint.Position, goOn bool) (consumer.Source, error) {
	o := j.options
	o.Group, o.Topics, o.TopicPattern, o.OnlyGiven, o.ContinueOnGap = "", topicsOf(from), "", true, goOn
	return consumer.NewKafka(o)
}

func topicsOf(positions []checkpoint.Position) (topics []string) {
	for _, at := range positions {
		topics = append(topics, at.Source)
	}
	slices.Sort(topics)
	return slices.Compact(topics)
}

// writer commits as one member in one generation.
type writer struct {
	*journal
	member      string
	generation  int32
	coordinator *kgo.Broker // Asked directly, because the client would repeat a request.
}

// outsider is the generation of a commit that Kafka takes only while the group has no members.
const outsider = -1

func (j *journal) writer(ctx context.Context, member string, generation int32) (*writer, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	found := kadm.NewClient(j.client).FindGroupCoordinators(ctx, j.options.Group)[j.options.Group]
	if found.Err != nil {
		return nil, fmt.Errorf("cannot find the coordinator of Kafka group %q: %w", j.options.Group, j.cluster.Explain(found.Err))
	}
	return &writer{j, member, generation, j.client.Broker(int(found.NodeID))}, nil
}

// errPartial marks a commit that Kafka took for only some topics or partitions.
var errPartial = errors.New("only some of them were taken")

// write tries once. After an error, the entries may or may not be stored.
func (w *writer) write(ctx context.Context, es entries) error {
	if len(es) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	response, err := w.request(es).RequestWith(ctx, w.coordinator)
	if err == nil {
		err = refusal(response)
	}
	if err != nil {
		return fmt.Errorf("cannot commit offsets to Kafka group %q: %w", w.options.Group, w.cluster.Explain(err))
	}
	return nil
}

func (w *writer) request(es entries) *kmsg.OffsetCommitRequest {
	request := kmsg.NewPtrOffsetCommitRequest()
	request.Group, request.MemberID, request.Generation = w.options.Group, w.member, w.generation
	for _, e := range es.sorted() {
		if n := len(request.Topics); n == 0 || request.Topics[n-1].Topic != e.At.Source {
			request.Topics = append(request.Topics, kmsg.OffsetCommitRequestTopic{Topic: e.At.Source, TopicID: topicID(e.At.Identity)})
		}
		p := kmsg.NewOffsetCommitRequestTopicPartition()
		p.Partition, p.Offset, p.LeaderEpoch, p.Metadata = e.At.Partition, e.At.Next, e.At.Epoch, new(e.metadata())
		topic := &request.Topics[len(request.Topics)-1]
		topic.Partitions = append(topic.Partitions, p)
	}
	return request
}

// topicID is zero for the empty identity that old brokers give.
func topicID(identity string) (id [16]byte) {
	decoded, _ := base64.RawURLEncoding.DecodeString(identity)
	copy(id[:], decoded)
	return id
}

func refusal(response *kmsg.OffsetCommitResponse) (err error) {
	taken := false
	for _, topic := range response.Topics {
		for _, p := range topic.Partitions {
			taken, err = taken || p.ErrorCode == 0, cmp.Or(err, kerr.ErrorForCode(p.ErrorCode))
		}
	}
	if errors.Is(err, kerr.OffsetMetadataTooLarge) {
		err = fmt.Errorf("%w; set the brokers' offset.metadata.max.bytes to %d or more", err, maxEntryBytes)
	}
	if err != nil && taken {
		return fmt.Errorf("%w: %w", errPartial, err)
	}
	return err
}
