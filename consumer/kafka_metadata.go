package consumer

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// route is where a partition is read.
type route struct {
	id     topicID
	leader int32 // Negative while there is none.
	epoch  int32 // The leader's. Brokers refuse requests that carry another.
}

// layout is the wanted partitions that exist.
type layout struct {
	routes  map[partitionKey]route
	missing error // Why something wanted cannot be read, if so.
	unknown bool  // A topic may exist whose partitions could not be listed.
}

// loadLayout asks the cluster which partitions there are to read.
func (r *kafkaRun) loadLayout(ctx context.Context) (layout, error) {
	var topics []kmsg.MetadataRequestTopic // Nil asks for all.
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

// staleAnswers is how many answers in a row must name an older leader before that is believed.
// One such answer comes from a broker that is behind; a cluster restored from a backup gives no other.
const staleAnswers = 5

// preferNewer keeps a partition's route from going back to an older leader epoch, and takes up
// the leaders that brokers have named when they refused a fetch.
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
