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
	"github.com/mergesink/mergesink/internal/broker/connect"
)

const (
	// While commits keep coming, the pause after mirroring doubles from mirrorPause to longestMirrorPause,
	// which is how often Kafka's own consumer commits. That bounds the load on the group's coordinator.
	mirrorPause        = 250 * time.Millisecond
	longestMirrorPause = 5 * time.Second
	// mirrorRefresh keeps idle partitions' offsets from expiring, which takes days by default.
	mirrorRefresh = 5 * time.Minute
	// quietMirrorFailures is how many times in a row mirroring must fail before a warning is logged. A
	// few failures are normal while a cluster creates the offsets topic for its first group.
	quietMirrorFailures = 5
)

// mirror copies committed positions to the group until ctx ends. Failure never stops reading.
func (s *kafkaSource) mirror(ctx context.Context, client *kgo.Client) {
	fresh := retry.Backoff{First: mirrorPause, Last: longestMirrorPause}
	for failures, pause := 0, fresh; ; {
		ready := time.Now()
		select {
		case <-s.ledger.changed:
		case <-time.After(mirrorRefresh):
		case <-ctx.Done():
			return
		}
		if time.Since(ready) > longestMirrorPause {
			pause = fresh
		}
		if err := s.mirrorOnce(ctx, client); err == nil {
			failures = 0
			retry.Sleep(ctx, untilTick(time.Now(), pause.Next()))
		} else if ctx.Err() == nil {
			failures++
			if failures == quietMirrorFailures {
				s.warnUnmirrored(err)
			}
			s.ledger.changed.raise()
			retry.Sleep(ctx, min(time.Duration(failures)*mirrorPause, longestMirrorPause))
		}
	}
}

func (s *kafkaSource) warnUnmirrored(err error) {
	s.options.Logger.Warn("cannot mirror offsets to the Kafka group, so lag tools are out of date; the tables are not affected",
		"group", s.options.Group, "cause", s.cluster.Explain(err))
}

// mirrorOnce commits the ledger's positions to the consumer group, if there is one.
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
	s.ledger.eachCommitted(func(id topicID, at checkpoint.Position) { connect.AddCommit(request, id, at, nil) })
	return request
}
