package cluster

import (
	"context"
	"fmt"
	"regexp"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

const (
	// discoverEvery is how soon new partitions and topics are noticed.
	discoverEvery = 5 * time.Second
	// longestHeartbeat is how late a member may learn of a rebalance, while the others wait for it.
	longestHeartbeat = time.Second
	// longestHandover bounds the last commit before partitions are given up, and so how long an
	// outage of ClickHouse holds up a rebalance or a stop. What is left goes to the next owner.
	longestHandover = 10 * time.Second
	// leaveTimeout is how long a stop waits to say so. Otherwise the session times out.
	leaveTimeout = 2 * time.Second
)

// assignment is the partitions that a member owns in one generation.
type assignment struct {
	member     string
	generation int32
	partitions []partition

	owned  context.Context // Ends when they are to be handed over.
	revoke context.CancelFunc
	done   chan struct{} // Closed once they have been.
}

// session is one membership, under one member ID. The client library speaks the group protocol
// and fetches nothing. It calls one callback at a time.
type session struct {
	ctx         context.Context // Ends when the membership is lost or given up.
	end         context.CancelCauseFunc
	assignments chan *assignment
	current     *assignment
}

// session joins the group and serves one term after another. Any error but a halt is cured by
// joining anew.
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

// groupOptions chooses eager rebalancing: a generation then has one owner for each partition, so
// Kafka's check of the generation is a check of ownership.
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
	patterns := []string{whole(o.TopicPattern)}
	for _, topic := range o.Topics {
		patterns = append(patterns, whole(regexp.QuoteMeta(topic)))
	}
	return append(options, kgo.ConsumeRegex(), kgo.ConsumeTopics(patterns...))
}

func whole(pattern string) string { return "^(?:" + pattern + ")$" }

func (s *session) callbacks() []kgo.Opt {
	fetchNothing := func(context.Context, map[string]map[int32]kgo.Offset) (map[string]map[int32]kgo.Offset, error) {
		return map[string]map[int32]kgo.Offset{}, nil
	}
	return []kgo.Opt{
		kgo.OnPartitionsAssigned(s.assigned), kgo.OnPartitionsRevoked(s.revoked), kgo.WithHooks(s), kgo.AdjustFetchOffsetsFn(fetchNothing),
		kgo.OnPartitionsLost(func(context.Context, *kgo.Client, map[string][]int32) {}), // The hook follows, with the cause.
	}
}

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

// revoked holds up the rebalance until the last batch is committed.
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
