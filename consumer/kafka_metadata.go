package consumer

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// route says which broker leads a partition, and under which topic ID and leader epoch.
type route struct {
	id topicID
	// leader is a node ID, and is negative while the partition has no leader.
	leader int32
	// epoch is the leader's epoch. Brokers refuse a request that carries another.
	epoch int32
}

// layout lists the partitions that the options select and that exist in the cluster.
type layout struct {
	routes map[partitionKey]route
	// missing says why a selected topic or partition cannot be read, or is nil.
	missing error
	// unknown is set if a selected topic may exist whose partitions could not be listed.
	unknown bool
}

// loadLayout asks the cluster which partitions there are to read.
func (r *kafkaRun) loadLayout(ctx context.Context) (layout, error) {
	// A nil list asks for all topics.
	var topics []kmsg.MetadataRequestTopic
	if r.pattern == nil {
		for _, topic := range r.options.Topics {
			topics = append(topics, kmsg.MetadataRequestTopic{Topic: &topic})
		}
	}
	response, err := r.askMetadata(ctx, topics)
	if err != nil {
		return layout{}, fmt.Errorf("cannot reach Kafka at %s: %w", strings.Join(r.options.Brokers, ", "), err)
	}
	l, absent := layout{routes: map[partitionKey]route{}}, slices.Clone(r.options.Topics)
	for _, topic := range response.Topics {
		if topic.Topic == nil || topic.ErrorCode == kerr.UnknownTopicOrPartition.Code {
			continue
		}
		if r.retired[topicID(topic.TopicID).identity()] {
			return layout{}, fmt.Errorf("a broker has yet to learn that Kafka topic %q was recreated", *topic.Topic)
		}
		if name := *topic.Topic; slices.Contains(r.options.Topics, name) || !topic.IsInternal && r.matches(name) {
			absent = slices.DeleteFunc(absent, func(other string) bool { return other == name })
			l.add(name, topic)
		}
	}
	if len(absent) > 0 {
		l.missing = fmt.Errorf("there is no Kafka topic %q; create it, or correct topics", absent[0])
	} else if len(l.routes) == 0 && l.missing == nil {
		l.missing = fmt.Errorf("no Kafka topic matches the whole of topic_pattern %q", r.options.TopicPattern)
	}
	return l, nil
}

func (l *layout) add(name string, topic kmsg.MetadataResponseTopic) {
	if err := kerr.ErrorForCode(topic.ErrorCode); err != nil {
		l.missing, l.unknown = fmt.Errorf("cannot read Kafka topic %q: %w", name, err), true
		return
	}
	for _, p := range topic.Partitions {
		key := partitionKey{name, p.Partition}
		l.routes[key] = route{topic.TopicID, p.Leader, p.LeaderEpoch}
		if p.Leader < 0 {
			l.missing = fmt.Errorf("%v has no leader", key)
		}
	}
}

// staleAnswers is how many metadata answers in a row must name an older leader epoch before the source
// believes it. A broker that is behind gives a few such answers, but a cluster that was restored from
// a backup gives only such answers.
const staleAnswers = 5

// preferNewer edits routes so that no partition goes back to an older leader epoch. It also adopts the
// newer leaders that brokers named when they refused a fetch.
func (r *kafkaRun) preferNewer(routes map[partitionKey]route) {
	for key, offered := range routes {
		p := r.partitions[key]
		known, routed := r.routes[key]
		if !routed {
			continue
		}
		if hint := p.hint.Swap(nil); hint != nil && hint.id == known.id && hint.epoch > known.epoch {
			known = *hint
		}
		if offered.id != known.id || offered.epoch < 0 || offered.epoch >= known.epoch {
			p.olderAnswers = 0
			continue
		}
		p.olderAnswers++
		if p.olderAnswers < staleAnswers {
			routes[key] = known
		}
	}
}

func partitionError(key partitionKey, err error) error {
	return fmt.Errorf("cannot read %v: %w", key, err)
}
