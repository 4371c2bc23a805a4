package consumer

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/checkpoint"
)

// verify checks, for each unverified partition, that the leader still has what was read. Fetches carry
// the leader's epoch, so the result stays valid until a fetch fails.
//
// One OffsetForLeaderEpoch request settles the usual case, in which nothing was lost. Some brokers
// lack that request or answer it wrongly, so it never proves a loss: only the log itself does.
func (f *fetcher) verify(ctx context.Context) {
	pending := slices.DeleteFunc(slices.Clone(f.partitions), func(p *partition) bool { return p.verified || p.leader != f.node })
	ends := f.pastEpochEnds(ctx, pending)
	for _, p := range pending {
		p.verified = true
		if err := f.verifyOne(ctx, p, ends[p.partitionKey]); err != nil {
			f.suspend(ctx, p, err)
			if _, unreachable := errors.AsType[unreachableError](err); unreachable {
				// Each remaining partition would wait for the same timeout.
				return
			}
		}
	}
	f.learnEpochStarts(ctx, pending)
}

// epochAnswer is a broker's answer to where an epoch ends. If the broker does not know that epoch, it
// answers for the nearest earlier one.
type epochAnswer = kmsg.OffsetForLeaderEpochResponseTopicPartition

// verifyOne checks one partition. The answer says where the epoch of p's position ends, and is nil if
// the broker gave none.
func (f *fetcher) verifyOne(ctx context.Context, p *partition, answer *epochAnswer) error {
	switch {
	case p.at.Truncated > 0:
	case p.at.Epoch < 0 || p.at.Epoch == p.epoch:
		return nil // If the log is shorter, the fetch is refused as out of range.
	case p.epoch >= 0 && p.at.Epoch > p.epoch:
		return fmt.Errorf("%v was read under leader epoch %d, but its leader has only reached %d: the broker is out of date, or was restored from a backup, after which `mergesink offsets reset` goes on",
			p.partitionKey, p.at.Epoch, p.epoch)
	case confirmsPosition(answer, p.at):
		return nil
	}
	return f.compareWithLeader(ctx, p)
}

// confirmsPosition reports whether the answer, which may be nil, says that the leader has everything
// that was read up to at.
func confirmsPosition(answer *epochAnswer, at checkpoint.Position) bool {
	return answer != nil && answer.ErrorCode == 0 && answer.LeaderEpoch == at.Epoch && answer.EndOffset >= at.Next
}

// pastEpochEnds asks where the epoch of each position ends, for those partitions that have had an
// election since their position was read.
func (f *fetcher) pastEpochEnds(ctx context.Context, partitions []*partition) map[partitionKey]*epochAnswer {
	elected := slices.DeleteFunc(slices.Clone(partitions), func(p *partition) bool { return p.at.Epoch < 0 || p.at.Epoch >= p.epoch })
	return f.epochEnds(ctx, elected, func(p *partition) int32 { return p.at.Epoch })
}

// epochEnds asks where the given epoch of each partition ends. It returns the answers that it got
// and no error, because every caller can do without an answer.
func (f *fetcher) epochEnds(ctx context.Context, partitions []*partition, epoch func(*partition) int32) map[partitionKey]*epochAnswer {
	if len(partitions) == 0 {
		return nil
	}
	topics := map[string][]kmsg.OffsetForLeaderEpochRequestTopicPartition{}
	for _, p := range partitions {
		topics[p.topic] = append(topics[p.topic], kmsg.OffsetForLeaderEpochRequestTopicPartition{
			Partition: p.partition, CurrentLeaderEpoch: p.epoch, LeaderEpoch: epoch(p)})
	}
	request := kmsg.NewPtrOffsetForLeaderEpochRequest()
	request.ReplicaID = -1
	for topic, partitions := range topics {
		request.Topics = append(request.Topics, kmsg.OffsetForLeaderEpochRequestTopic{Topic: topic, Partitions: partitions})
	}
	response, err := f.ask(ctx, f.node, request, 0)
	if err != nil {
		return nil
	}
	answers := map[partitionKey]*epochAnswer{}
	for _, topic := range response.(*kmsg.OffsetForLeaderEpochResponse).Topics {
		for i, answer := range topic.Partitions {
			answers[partitionKey{topic.Topic, answer.Partition}] = &topic.Partitions[i]
		}
	}
	return answers
}

// compareWithLeader compares p's position with the leader's log, and reports any loss that it finds.
func (f *fetcher) compareWithLeader(ctx context.Context, p *partition) error {
	log, err := f.openLog(ctx, p)
	if err != nil {
		return err
	}
	c, err := log.compare(ctx, p.at)
	if err != nil {
		return err
	}
	if p.at.Truncated > 0 {
		c = recallTruncation(p.at, c)
	} else if c.cut {
		p.at.Diverged = p.at.Epoch >= 0 && p.epoch > p.at.Epoch
	}
	switch {
	case c.cut:
		return f.lose(p, divergence(p.at, c))
	case p.at.Truncated > 0: // A replica that has the lost records leads again.
		p.at.Truncated, p.at.Diverged = 0, false
		f.hand(p, &Batch{Position: p.at})
	case p.at.Next < log.first:
		return f.lose(p, removedUnread(p.at, log.first, "offsets", "retention or deletion"))
	}
	return nil
}

// recallTruncation combines a truncation that an earlier run stored in at with the comparison made
// now. A log that has grown again under the same epoch looks intact. The new comparison therefore wins
// only if it finds a truncation at least as deep, or if the stored one came with an election, so that
// the epochs can settle the question.
func recallTruncation(at checkpoint.Position, now comparison) comparison {
	stored := at.Next - at.Truncated
	if at.Diverged && (now.proven || now.exact) || now.cut && now.common.Next <= stored {
		return now
	}
	return comparison{cut: true, common: withoutEpochs(at, stored), exact: true}
}

// divergence returns the loss of what was read after the place where the leader's log diverges.
func divergence(at checkpoint.Position, c comparison) loss {
	l := truncated(at, c.common.Next, "offsets")
	l.resume.Epoch, l.resume.Epochs = c.common.Epoch, c.common.Epochs
	if !c.exact {
		l.gap.From = 0
		l.gap.Reason = fmt.Sprintf("the log was truncated at or before offset %d: offsets up to %d were read, but the broker has since lost the last of them, "+
			"and may hold other records in their place; too few leader epochs are known to say how many", c.common.Next, at.Next-1)
	}
	return l
}

// explainOutOfRange handles a fetch that was refused as out of range. It reports the loss if p's
// position lies before or after the leader's log, and otherwise returns the refusal.
func (f *fetcher) explainOutOfRange(ctx context.Context, p *partition) error {
	before := p.at
	if err := f.compareWithLeader(ctx, p); err != nil || p.at != before {
		return err
	}
	return partitionError(p.partitionKey, kerr.OffsetOutOfRange)
}
