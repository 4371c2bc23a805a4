package consumer

import (
	"encoding/json"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/checkpoint"
)

// mockCreated is when the stream of a mock was created.
var mockCreated = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// startWithoutJetStream starts a server on which a test may answer JetStream's requests itself.
func startWithoutJetStream(t *testing.T) *natsServer {
	s := startNATS(t)
	s.stop()
	s.options.JetStream = false
	s.start()
	return s
}

// mockStream answers requests for the state of stream "S". An answer of nil is withheld.
func (s *natsServer) mockStream(answer func() *jetstream.StreamInfo) {
	_, err := s.conn.Subscribe("$JS.API.STREAM.INFO.S", func(m *nats.Msg) {
		if info := answer(); info != nil {
			data, _ := json.Marshal(info)
			_ = m.Respond(data)
		}
	})
	check(s.t, err)
	check(s.t, s.conn.Flush())
}

// shortStream is a stream that ends at sequence 5, as one of its three replicas reports it.
func shortStream(retention jetstream.RetentionPolicy, cluster jetstream.ClusterInfo) *jetstream.StreamInfo {
	return &jetstream.StreamInfo{
		Created: mockCreated, Cluster: &cluster, State: jetstream.StreamState{FirstSeq: 1, LastSeq: 5, Msgs: 5},
		Config: jetstream.StreamConfig{Name: "S", Subjects: []string{"s.>"}, Retention: retention, Replicas: 3},
	}
}

func peers(lastHeard time.Duration, names ...string) (replicas []*jetstream.PeerInfo) {
	for _, name := range names {
		replicas = append(replicas, &jetstream.PeerInfo{Name: name, Current: true, Active: lastHeard})
	}
	return replicas
}

func afterTen() []checkpoint.Position {
	return []checkpoint.Position{{Source: "S", Next: 11, Identity: mockCreated.Format(time.RFC3339Nano), Epoch: noEpoch}}
}

func TestNATSBelievesNoStaleReplica(t *testing.T) {
	t.Parallel()
	for name, cluster := range map[string]jetstream.ClusterInfo{
		"no leader":      {Name: "c", Replicas: peers(0, "a", "b", "c")},
		"follower":       {Name: "c", Leader: "a", Replicas: peers(time.Millisecond, "a", "b")},
		"cut-off leader": {Name: "c", Leader: "a", Replicas: peers(6*time.Second, "b", "c")},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := startWithoutJetStream(t)
			s.mockStream(func() *jetstream.StreamInfo { return shortStream(jetstream.WorkQueuePolicy, cluster) })
			r := read(t, s.source(NATSOptions{}), afterTen())
			r.untilWaiting("has no leader")
			if at := r.stop(); at[0] != afterTen()[0] {
				t.Errorf("the position became %+v", at[0])
			}
		})
	}
}

func TestNATSBelievesALeaderThatItsPeersAnswer(t *testing.T) {
	t.Parallel()
	s := startWithoutJetStream(t)
	cluster := jetstream.ClusterInfo{Name: "c", Leader: "a", Replicas: append(peers(time.Millisecond, "b"), peers(time.Hour, "c")...)}
	s.mockStream(func() *jetstream.StreamInfo { return shortStream(jetstream.LimitsPolicy, cluster) })
	read(t, s.source(NATSOptions{}), afterTen()).expectGapHalt("truncated", "sequences 6 to 10")
}

func TestNATSAsksAfterJetStreamOnlyWhereItMayBeOff(t *testing.T) {
	t.Parallel()
	s := startWithoutJetStream(t)
	r := read(t, s.source(NATSOptions{}), nil)
	r.untilWaiting("is JetStream enabled there?")

	// An election leaves requests unanswered.
	var asked atomic.Bool
	s.mockStream(func() *jetstream.StreamInfo { asked.Store(true); return nil })
	r.until("a request", asked.Load)
	r.until("a wait without the hint", func() bool { return !strings.Contains(r.source.Status().Waiting.Error(), "enabled") })
}

func TestNATSNamesTheOldestServerForSeveralSubjects(t *testing.T) {
	t.Parallel()
	s := startWithoutJetStream(t)
	s.mockStream(func() *jetstream.StreamInfo {
		return shortStream(jetstream.LimitsPolicy, jetstream.ClusterInfo{Leader: "a"})
	})
	_ = read(t, s.source(NATSOptions{Subjects: []string{"s.a", "s.b"}}), nil).expectHalt("NATS 2.10 or later", "_subject")
}

func TestNATSAcceptsNoSkipOfWhatTheLeaderHolds(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{Retention: jetstream.WorkQueuePolicy})
	s.publish("s.a", numbers(1, 11))
	session := natsSession{natsSource: s.source(NATSOptions{})}
	session.conn = s.conn
	skip := func(from, to int64) error {
		var err error
		session.info, err = s.stream.Info(t.Context())
		check(t, err)
		session.info.Cluster = &jetstream.ClusterInfo{Name: "c", Leader: "a", Replicas: peers(0, "b", "c")}
		session.batch.Position.Next = from
		return session.checkSkip(t.Context(), to)
	}
	expectError(t, skip(4, 5), "passed over sequence 4")
	check(t, s.stream.DeleteMsg(t.Context(), 4))
	check(t, skip(4, 5))
	expectError(t, skip(4, 7), "passed over sequence 5")
}
