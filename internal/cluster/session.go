package cluster

import (
	"context"
	"fmt"
	"regexp"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/internal/broker/connect"
)

const (
	// discoverEvery is how soon new partitions and topics are noticed.
	discoverEvery = 5 * time.Second
	// longestHeartbeat bounds the time between heartbeats. A member learns of a rebalance at its next
	// heartbeat, and the other members wait for it meanwhile.
	longestHeartbeat = time.Second
	// longestHandover bounds the last commit before partitions are given up. It therefore limits how
	// long an outage of ClickHouse delays a rebalance or a stop. The next owner finishes what is left.
	longestHandover = 10 * time.Second
	// leaveTimeout is how long a stopping member waits to tell Kafka that it leaves. It can be short,
	// because Kafka removes the member anyway when its session times out.
	leaveTimeout = 2 * time.Second
)

// assignment is the partitions that a member owns in one generation.
type assignment struct {
	member     string
	generation int32
	partitions []partition

	// owned ends when the partitions must be given up.
	owned  context.Context
	revoke context.CancelFunc
	// done is closed once the member has stopped working on the partitions.
	done chan struct{}
}

// session is one membership, under one member ID. The client library speaks the group protocol
// and fetches nothing. It calls one callback at a time.
type session struct {
	// ctx ends when the membership is lost or given up.
	ctx         context.Context
	end         context.CancelCauseFunc
	assignments chan *assignment
	current     *assignment
}

// session joins the group and serves one assignment after another. After any error but a halt, the
// caller starts a new session.
func (m *Member) session(ctx context.Context) error {
	s := &session{assignments: make(chan *assignment, 1)}
	s.ctx, s.end = context.WithCancelCause(context.WithoutCancel(ctx))
	client, err := m.journal.cluster.Client(append(m.groupOptions(), s.callbacks()...)...)
	if err != nil {
		s.end(nil)
		return halt{err}
	}
	defer leave(client)
	defer s.end(nil)
	for {
		select {
		case a := <-s.assignments:
			m.outages.Report("group", nil)
			if err := m.serve(ctx, s.ctx, a); err != nil {
				return err
			}
			close(a.done)
		case <-s.ctx.Done():
			return fmt.Errorf("cannot stay in Kafka group %q: %w", m.options.Kafka.Group, m.journal.cluster.Explain(context.Cause(s.ctx)))
		case <-ctx.Done():
			return nil
		}
	}
}

func leave(client *kgo.Client) {
	ctx, cancel := context.WithTimeout(context.Background(), leaveTimeout)
	defer cancel()
	_ = client.LeaveGroupContext(ctx)
	client.Close()
}

// groupOptions returns the client's options for joining the group. They choose eager rebalancing,
// under which each partition has one owner for a whole generation. Kafka's check of a commit's
// generation is then a check of ownership.
func (m *Member) groupOptions() []kgo.Opt {
	o, timeout := m.options.Kafka, m.options.SessionTimeout
	options := []kgo.Opt{
		kgo.ConsumerGroup(o.Group), kgo.Balancers(kgo.StickyBalancer()), kgo.DisableAutoCommit(),
		kgo.SessionTimeout(timeout), kgo.HeartbeatInterval(min(timeout/5, longestHeartbeat)),
		kgo.MetadataMinAge(discoverEvery / 5), kgo.MetadataMaxAge(discoverEvery),
	}
	if o.TopicPattern == "" {
		return append(options, kgo.ConsumeTopics(o.Topics...))
	}
	patterns := []string{connect.WholeName(o.TopicPattern)}
	for _, topic := range o.Topics {
		patterns = append(patterns, connect.WholeName(regexp.QuoteMeta(topic)))
	}
	return append(options, kgo.ConsumeRegex(), kgo.ConsumeTopics(patterns...))
}

func (s *session) callbacks() []kgo.Opt {
	fetchNothing := func(context.Context, map[string]map[int32]kgo.Offset) (map[string]map[int32]kgo.Offset, error) {
		return map[string]map[int32]kgo.Offset{}, nil
	}
	return []kgo.Opt{
		kgo.OnPartitionsAssigned(s.assigned), kgo.OnPartitionsRevoked(s.revoked), kgo.WithHooks(s), kgo.AdjustFetchOffsetsFn(fetchNothing),
		// A lost membership is handled in OnGroupManageError, which follows this callback and has the
		// cause.
		kgo.OnPartitionsLost(func(context.Context, *kgo.Client, map[string][]int32) {}),
	}
}

// assigned is the client's callback for a new generation. It passes the assignment to the session's
// loop.
func (s *session) assigned(_ context.Context, client *kgo.Client, topics map[string][]int32) {
	a := &assignment{done: make(chan struct{})}
	a.member, a.generation = client.GroupMetadata()
	a.owned, a.revoke = context.WithCancel(s.ctx)
	for topic, numbers := range topics {
		for _, number := range numbers {
			a.partitions = append(a.partitions, partition{topic, number})
		}
	}
	s.current = a
	select {
	case s.assignments <- a:
	case <-s.ctx.Done():
	}
}

// revoked is the client's callback before a rebalance. It ends the current assignment, and delays the
// rebalance until the member has committed its last batch or given up.
func (s *session) revoked(context.Context, *kgo.Client, map[string][]int32) {
	if a := s.current; a != nil {
		a.revoke()
		select {
		case <-a.done:
		case <-s.ctx.Done():
		}
	}
}

// OnGroupManageError is the client's hook for a membership that is lost or refused.
func (s *session) OnGroupManageError(err error) { s.end(err) }
