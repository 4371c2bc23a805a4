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
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/broker/connect"
)

// requestTimeout outlasts a broker's own wait for a commit to be replicated, which is 5 seconds.
const requestTimeout = 10 * time.Second

// offsetFetchVersion is the last whose answer has one shape, with topics by name.
const offsetFetchVersion = 7

// journal reads and writes a group's offsets. Its client is not a member.
type journal struct {
	options consumer.KafkaOptions
	cluster connect.Kafka
	client  *kgo.Client
}

// openJournal does no I/O.
func openJournal(o consumer.KafkaOptions) (j *journal, err error) {
	j = &journal{options: o, cluster: connect.Kafka{Brokers: o.Brokers, TLS: o.TLS, SASL: o.SASL, ClientID: o.ClientID}.WithHistory()}
	versions := kversion.Stable()
	versions.SetMaxKeyVersion(int16(kmsg.OffsetFetch), offsetFetchVersion)
	j.client, err = j.cluster.Client(kgo.MaxVersions(versions))
	return j, err
}

func (j *journal) close() { j.client.Close() }

// read returns the whole group's entries, as of one moment.
func (j *journal) read(ctx context.Context) (entries, error) { return j.readFrom(ctx, j.client) }

func (j *journal) readFrom(ctx context.Context, broker kmsg.Requestor) (all entries, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request := kmsg.NewPtrOffsetFetchRequest()
	request.Group = j.options.Group
	response, err := request.RequestWith(ctx, broker)
	if err == nil {
		all, err = parseOffsets(response)
	}
	if err != nil && !errors.Is(err, kerr.GroupIDNotFound) {
		return nil, fmt.Errorf("cannot read the offsets of Kafka group %q: %w", j.options.Group, j.cluster.Explain(err))
	}
	return all, nil
}

func parseOffsets(response *kmsg.OffsetFetchResponse) (entries, error) {
	all, err := entries{}, kerr.ErrorForCode(response.ErrorCode)
	for _, topic := range response.Topics {
		for _, p := range topic.Partitions {
			err = cmp.Or(err, kerr.ErrorForCode(p.ErrorCode))
			if p.Offset >= 0 {
				at := checkpoint.Position{Source: topic.Topic, Partition: p.Partition, Next: p.Offset, Epoch: p.LeaderEpoch}
				all[partitionOf(at)] = parseEntry(at, *cmp.Or(p.Metadata, new("")))
			}
		}
	}
	return all, err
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
	for _, topic := range topics {
		if errors.Is(listed[topic][-1].Err, kerr.UnknownTopicOrPartition) {
			return ends, noTopic(topic)
		}
	}
	if err = cmp.Or(err, listed.Error()); err != nil {
		err = fmt.Errorf("cannot ask Kafka where its partitions end: %w", j.cluster.Explain(err))
	}
	return ends, err
}

// noTopic is the error for a topic that does not exist.
type noTopic string

func (topic noTopic) Error() string {
	return fmt.Sprintf("there is no Kafka topic %q; create it, or correct topics", string(topic))
}

// locate finds a place in every partition of some topics, or of all that the pipeline reads.
func (j *journal) locate(ctx context.Context, topics []string, from []checkpoint.Position, to consumer.Start) (checkpoint.Checkpoint, error) {
	o := j.options
	o.Group = ""
	if topics != nil {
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

// read asks the broker that takes the commits. The client may remember a former coordinator,
// which answers with old offsets for as long as it is cut off from its cluster.
func (w *writer) read(ctx context.Context) (entries, error) { return w.readFrom(ctx, w.coordinator) }

// confirm returns nil if the generation is still the group's, and has this member.
func (w *writer) confirm(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	request := kmsg.NewPtrHeartbeatRequest()
	request.Group, request.MemberID, request.Generation = w.options.Group, w.member, w.generation
	response, err := request.RequestWith(ctx, w.coordinator)
	if err == nil {
		err = kerr.ErrorForCode(response.ErrorCode)
	}
	if err != nil && !errors.Is(err, kerr.RebalanceInProgress) {
		return fmt.Errorf("cannot confirm its place in Kafka group %q: %w", w.options.Group, w.cluster.Explain(err))
	}
	return nil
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
