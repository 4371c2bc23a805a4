package consumer

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/internal/base/retry"
)

// A leader hears from each healthy replica every second. One that has heard from a majority within
// peerSilence, after a wait of leaderWait, was therefore still the leader after the wait began.
const (
	leaderWait  = 3 * time.Second
	peerSilence = 2 * time.Second
)

// errNoLeader marks an answer that may be stale, because it did not come from a leader.
var errNoLeader = errors.New("has no leader that this server can reach")

// fromLeader reports whether the state of a stream or consumer was given by its leader. A replica
// that has lost its leader answers too, from whatever it holds. The server that answers leaves
// itself out of the list of replicas, and a server outside a cluster may send no list.
func fromLeader(c *jetstream.ClusterInfo) bool {
	return c == nil || c.Leader != "" && !slices.ContainsFunc(c.Replicas, func(p *jetstream.PeerInfo) bool { return p.Name == c.Leader })
}

// accept makes info the session's view of the stream, if the stream's leader gave it.
func (s *natsSession) accept(info *jetstream.StreamInfo) error {
	s.answered = true
	if !fromLeader(info.Cluster) {
		return fmt.Errorf("%s %w", s.name(), errNoLeader)
	}
	s.info = info
	return nil
}

// consumerState asks the leader of a consumer for its state.
func (s *natsSession) consumerState(ctx context.Context, name string) (*jetstream.ConsumerInfo, error) {
	consumer, err := s.js.Consumer(ctx, s.options.Stream, name)
	if err != nil {
		return nil, fmt.Errorf("cannot look up consumer %q of %s: %w", name, s.name(), err)
	}
	if !fromLeader(consumer.CachedInfo().Cluster) {
		return nil, fmt.Errorf("consumer %q of %s %w", name, s.name(), errNoLeader)
	}
	return consumer.CachedInfo(), nil
}

// replicated reports whether more than one server holds the stream.
func (s *natsSession) replicated() bool {
	return s.info.Cluster != nil && len(s.info.Cluster.Replicas) > 0
}

// confirmLeader waits, reloads the stream's state, and fails unless the same leader has heard from
// a majority meanwhile. A leader that is cut off goes on answering for ten seconds or more, while
// the others elect a new one and take more messages.
func (s *natsSession) confirmLeader(ctx context.Context) error {
	leader := s.info.Cluster.Leader
	if !retry.Sleep(ctx, leaderWait) {
		return ctx.Err()
	}
	if err := s.reload(ctx); err != nil {
		return err
	}
	if c := s.info.Cluster; c == nil || c.Leader != leader || !heardFromMajority(c) {
		return fmt.Errorf("%s %w", s.name(), errNoLeader)
	}
	return nil
}

// heardFromMajority reports whether the leader has heard from a majority of the stream's servers
// within peerSilence.
func heardFromMajority(c *jetstream.ClusterInfo) bool {
	// The leader counts as one.
	heard := 1
	for _, peer := range c.Replicas {
		// An Active of zero means that the peer was never heard from.
		if !peer.Offline && peer.Active > 0 && peer.Active < peerSilence {
			heard++
		}
	}
	return 2*heard > len(c.Replicas)+1
}
