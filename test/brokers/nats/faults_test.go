//go:build real

package nats

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	testkit "github.com/mergesink/mergesink/internal/testkit/nats"
	"github.com/mergesink/mergesink/test/internal/service"
)

// Debian's NATS 2.9 is spared kills and cuts. After one, its own cluster sometimes stays without a
// consumer's leader until the node is back, which no client can mend.
var (
	current       = []string{"current"}
	currentAndOld = []string{"current", "debian"}
)

// underLoad strikes a cluster of three with a fault while both streams are written and read. None
// of these faults loses an acknowledged message, so the totals must be exact without a halt.
func underLoad(t *testing.T, servers []string, fault func(*site)) {
	onServers(t, 3, servers, func(s *site) {
		s.run()
		s.startLoad()
		s.advance()
		fault(s)
		s.expectExact()
	})
}

func TestKilledLeader(t *testing.T) {
	underLoad(t, current, func(s *site) {
		for _, stream := range streams {
			leader, _ := s.leader(stream)
			leader.Kill()
			s.advance()
			check(s.t, leader.Start())
			check(s.t, leader.AwaitHealthy())
		}
	})
}

func TestFrozenLeader(t *testing.T) {
	t.Parallel()
	for _, stream := range streams {
		t.Run(stream, func(t *testing.T) {
			underLoad(t, current, func(s *site) {
				leader, _ := s.leader(stream)
				check(s.t, leader.Freeze())
				s.advance()
				check(s.t, leader.Thaw())
			})
		})
	}
}

func (s *site) restartEachNode() {
	for _, n := range s.cluster.Nodes {
		check(s.t, n.Restart())
		for _, stream := range streams {
			s.settled(stream)
		}
	}
}

func TestRollingRestart(t *testing.T) { underLoad(t, currentAndOld, (*site).restartEachNode) }

func TestChangedReplicasAndPeers(t *testing.T) {
	underLoad(t, current, func(s *site) {
		change := func(edit func(*jetstream.StreamConfig) (only []string)) {
			for _, stream := range streams {
				config := s.config(stream)
				only := edit(&config)
				s.update(config)
				s.settled(stream, only...)
			}
			s.advance()
		}
		change(func(c *jetstream.StreamConfig) []string {
			c.Replicas = 1
			return nil
		})
		change(func(c *jetstream.StreamConfig) []string {
			_, others := s.leader(c.Name)
			c.Replicas, c.Placement = 1, &jetstream.Placement{Tags: []string{others[0].Name}}
			return c.Placement.Tags
		})
		change(func(*jetstream.StreamConfig) []string { return nil }) // The stream goes back to three replicas.
	})
}

// readPastCutOff cuts a node off, reads on from the others, and then lets the service reach only
// that node. What the node holds now ends before the service's positions.
func (s *site) readPastCutOff(n *testkit.Node) {
	s.connect(s.except(n)...)
	s.run(s.except(n)...)
	// An empty queue is the hard case: no request for a message is there to fail on the node.
	s.loads[queue].paused.Store(true)
	s.eventually("an empty queue", func(context.Context) error {
		if left := s.settled(queue).State.Msgs; left > 0 {
			return fmt.Errorf("it holds %d messages", left)
		}
		return nil
	})
	time.Sleep(time.Second) // Replicas learn of the last removal with the leader's next heartbeat.
	s.cluster.CutOff(n)
	s.loads[queue].paused.Store(false)
	s.advance()
	s.run(n)
	for _, stream := range []string{queue, limits} {
		s.await(stream, "an outage", func(p service.Pipeline) bool {
			return p.State == "waiting" && strings.Contains(p.Error, "has no leader")
		})
	}
	s.cluster.Heal()
}

func TestCutOffReplica(t *testing.T) {
	underLoad(t, current, func(s *site) {
		_, followers := s.leader(queue)
		s.readPastCutOff(followers[0])
	})
}

func TestCutOffLeader(t *testing.T) {
	underLoad(t, current, func(s *site) {
		leader, _ := s.leader(queue)
		s.readPastCutOff(leader)
	})
}

// The service knows all three nodes here, and has to leave the one that it is connected to.
func TestServiceLeavesACutOffNode(t *testing.T) {
	underLoad(t, current, func(s *site) {
		var used *testkit.Node
		s.eventually("a node that the service uses", func(context.Context) error {
			for _, n := range s.cluster.Nodes {
				if found, err := n.HasClient("mergesink"); found || err != nil {
					used = n
					return err
				}
			}
			return fmt.Errorf("none of %d has it as a client", len(s.cluster.Nodes))
		})
		s.connect(s.except(used)...)
		s.cluster.CutOff(used)
		s.advance()
		s.cluster.Heal()
	})
}

func TestTrueLossesHalt(t *testing.T) {
	onServers(t, 3, currentAndOld, func(s *site) {
		s.run()
		s.startLoad()
		s.expectExact()
		s.stop()
		last := map[string]uint64{}
		for _, stream := range streams {
			read := s.settled(stream).State.LastSeq
			s.eventually("a publish", s.loads[stream].publish)
			s.eventually("a purge", func(ctx context.Context) error {
				found, err := s.js.Stream(ctx, stream)
				if err != nil {
					return err
				}
				return found.Purge(ctx)
			})
			last[stream] = read
		}
		s.run()
		for _, stream := range streams {
			s.expectHalt(stream, fmt.Sprintf("sequences %d to %d were removed", last[stream]+1, s.settled(stream).State.LastSeq))
		}

		for _, stream := range streams {
			check(s.t, s.js.DeleteStream(s.t.Context(), stream))
			s.create(stream)
			s.eventually("a publish", s.loads[stream].publish)
		}
		s.run()
		for _, stream := range streams {
			s.expectHalt(stream, "deleted and recreated")
			s.expectHalt(stream, fmt.Sprintf("sequences from %d on", last[stream]+1))
		}
	})
}
