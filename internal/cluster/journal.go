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

// offsetFetchVersion is the last version of OffsetFetch that answers for a single group and names
// topics by name. Pinning it leaves one form of the response to parse.
const offsetFetchVersion = 7

// journal reads and writes the entries in a consumer group's offsets. Its client is not a member of
// the group.
type journal struct {
	options consumer.KafkaOptions
	cluster connect.Kafka
	client  *kgo.Client
}

// openJournal returns the journal of the group in o. It does no I/O.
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

// locate resolves the start to in every partition of the given topics, as [consumer.Reset] does. If
// topics is nil, it covers all topics that the pipeline reads.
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

// source returns a source that reads only the partitions in from. With goOn set, it reports gaps
// instead of halting.
func (j *journal) source(from []checkpoint.Position, goOn bool) (consumer.Source, error) {
	o := j.options
	o.Group, o.Topics, o.TopicPattern, o.OnlyGiven, o.ContinueOnGap = "", TopicsOf(from), "", true, goOn
	return consumer.NewKafka(o)
}

// TopicsOf returns the topics that the positions are in, sorted and without repeats.
func TopicsOf(positions []checkpoint.Position) (topics []string) {
	for _, at := range positions {
		topics = append(topics, at.Source)
	}
	slices.Sort(topics)
	return slices.Compact(topics)
}

// writer commits entries on behalf of one member in one generation of the group.
type writer struct {
	*journal
	member     string
	generation int32
	// coordinator is sent each request directly. The client library would retry a failed commit, and a
	// commit with an unknown outcome must not be repeated.
	coordinator *kgo.Broker
}

// outsider is the generation for a commit by a non-member. Kafka accepts such a commit only while the
// group has no members.
const outsider = -1

// writer finds the group's coordinator, and returns a writer for a member and generation.
func (j *journal) writer(ctx context.Context, member string, generation int32) (*writer, error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	found := kadm.NewClient(j.client).FindGroupCoordinators(ctx, j.options.Group)[j.options.Group]
	if found.Err != nil {
		return nil, fmt.Errorf("cannot find the coordinator of Kafka group %q: %w", j.options.Group, j.cluster.Explain(found.Err))
	}
	return &writer{j, member, generation, j.client.Broker(int(found.NodeID))}, nil
}

// read returns the group's entries from the coordinator that takes this writer's commits. The client
// library may remember a former coordinator, which answers with old offsets for as long as it is cut
// off from its cluster.
func (w *writer) read(ctx context.Context) (entries, error) { return w.readFrom(ctx, w.coordinator) }

// confirm sends a heartbeat, and returns nil if the writer's member and generation are still current.
// A rebalance that has begun does not end the generation yet.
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

// write commits entries, in a single attempt. After an error, they may or may not be stored.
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
		connect.AddCommit(request, topicID(e.At.Identity), e.At, new(e.metadata()))
	}
	return request
}

// topicID decodes a position's identity into Kafka's topic ID. The empty identity, which old brokers
// give, decodes to zero.
func topicID(identity string) (id [16]byte) {
	decoded, _ := base64.RawURLEncoding.DecodeString(identity)
	copy(id[:], decoded)
	return id
}

// refusal returns the first error in the response to a commit. If Kafka accepted some of the
// partitions, the error wraps errPartial.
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
