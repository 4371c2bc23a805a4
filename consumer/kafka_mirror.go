package consumer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/retry"
)

const (
	// mirrorPause bounds the load that frequent commits put on the group's coordinator.
	mirrorPause = 250 * time.Millisecond
	// mirrorRefresh keeps idle partitions' offsets from expiring, which takes days by default.
	mirrorRefresh = 5 * time.Minute
	// mirrorPatience is how many failures in a row go unlogged: a cluster's first group has to
	// wait for its offsets topic to be created.
	mirrorPatience = 5
)

// mirror copies committed positions to the group until ctx ends. Failure never stops reading.
func (s *kafkaSource) mirror(ctx context.Context, client *kgo.Client) {
	for failures := 0; ; {
		select {
		case <-s.ledger.changed:
		case <-time.After(mirrorRefresh):
		case <-ctx.Done():
			return
		}
		pause := mirrorPause
		if err := s.mirrorOnce(ctx, client); err == nil {
			failures = 0
		} else if ctx.Err() == nil {
			failures++
			if failures == mirrorPatience {
				s.warnUnmirrored(err)
			}
			pause *= time.Duration(min(failures, 4*mirrorPatience))
			s.ledger.changed.raise()
		}
		retry.Sleep(ctx, pause)
	}
}

func (s *kafkaSource) warnUnmirrored(err error) {
	s.options.Logger.Warn("cannot mirror offsets to the Kafka group, so lag tools are out of date; the tables are not affected",
		"group", s.options.Group, "cause", s.cluster.Explain(err))
}

func (s *kafkaSource) mirrorOnce(ctx context.Context, client *kgo.Client) error {
	request := s.mirrorRequest()
	if request.Group == "" || len(request.Topics) == 0 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	response, err := request.RequestWith(ctx, client)
	if err != nil {
		return orSilent(err)
	}
	for _, topic := range response.Topics {
		for _, p := range topic.Partitions {
			if err := kerr.ErrorForCode(p.ErrorCode); errors.Is(err, kerr.UnknownMemberID) {
				return fmt.Errorf("other consumers are using the group; give this pipeline a group of its own: %w", err)
			} else if err != nil {
				return err
			}
		}
	}
	return nil
}

func (s *kafkaSource) mirrorRequest() *kmsg.OffsetCommitRequest {
	request := kmsg.NewPtrOffsetCommitRequest()
	request.Group = s.options.Group
	s.ledger.eachCommitted(func(id topicID, at checkpoint.Position) {
		if n := len(request.Topics); n == 0 || request.Topics[n-1].Topic != at.Source {
			request.Topics = append(request.Topics, kmsg.OffsetCommitRequestTopic{Topic: at.Source, TopicID: id})
		}
		p := kmsg.NewOffsetCommitRequestTopicPartition()
		p.Partition, p.Offset, p.LeaderEpoch = at.Partition, at.Next, at.Epoch
		topic := &request.Topics[len(request.Topics)-1]
		topic.Partitions = append(topic.Partitions, p)
	})
	return request
}
