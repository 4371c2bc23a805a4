package consumer

import (
	"cmp"
	"errors"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// rackedCluster has broker 0 lead the topic "t", and send clients in the rack "near" to broker 1.
// kfake lets a follower serve the leader's log, so its faults are forged.
type rackedCluster struct {
	*cluster
	followerFetches atomic.Int32
	// fault, once set, makes up the follower's answers. An error makes it hang up.
	fault atomic.Pointer[func(*kmsg.FetchResponseTopicPartition) error]
}

func newRackedCluster(t *testing.T) *rackedCluster {
	c := &rackedCluster{cluster: fakeCluster(t, kfake.NumBrokers(2), kfake.SeedTopics(1, "t"))}
	check(t, c.fake.MoveTopicPartition("t", 0, 0))
	c.fake.SetFollowers("t", 0, []int32{1})
	c.fake.ControlKey(int16(kmsg.Fetch), func(r kmsg.Request) (kmsg.Response, error, bool) {
		request, answer := r.(*kmsg.FetchRequest), kmsg.NewFetchResponseTopicPartition()
		var err error
		switch onFollower, fault := c.fake.CurrentNode() == 1, c.fault.Load(); {
		case !onFollower && request.Rack == "near":
			answer.PreferredReadReplica, answer.HighWatermark = 1, -1
		case !onFollower:
			return nil, nil, false
		case fault == nil:
			c.followerFetches.Add(1)
			return nil, nil, false
		default:
			err = (*fault)(&answer)
		}
		c.fake.KeepControl()
		response := r.ResponseKind().(*kmsg.FetchResponse)
		response.Topics = []kmsg.FetchResponseTopic{{TopicID: request.Topics[0].TopicID, Partitions: []kmsg.FetchResponseTopicPartition{answer}}}
		return response, err, true
	})
	return c
}

func TestKafkaLeavesAFollowerThatFails(t *testing.T) {
	t.Parallel()
	refuse := func(err *kerr.Error) func(*kmsg.FetchResponseTopicPartition) error {
		return func(a *kmsg.FetchResponseTopicPartition) error { a.ErrorCode = err.Code; return nil }
	}
	for name, fault := range map[string]func(*kmsg.FetchResponseTopicPartition) error{
		"out of range":  refuse(kerr.OffsetOutOfRange),
		"not available": refuse(kerr.OffsetNotAvailable),
		"not a replica": refuse(kerr.NotLeaderForPartition),
		"behind": func(a *kmsg.FetchResponseTopicPartition) error { //nolint:unparam // The map sets the signature.
			a.HighWatermark, a.LastStableOffset = 3, 3
			return nil
		},
		"down": func(*kmsg.FetchResponseTopicPartition) error { return errors.New("hang up") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			c := newRackedCluster(t)
			c.produce("t", 0, numbers(0, 10))
			r := read(t, c.source(KafkaOptions{Rack: "near", ContinueOnGap: true}), nil)
			r.expect(numbers(0, 10))
			if c.followerFetches.Load() == 0 {
				t.Fatal("the follower served nothing")
			}
			c.fault.Store(&fault)
			for next := 10; next < 30; next += 10 { // A fetch from before the fault may serve the first round.
				c.produce("t", 0, numbers(next, next+10))
				r.expect(numbers(0, next+10))
			}
			r.untilLag(0)
			r.expectGaps()
		})
	}
}

func TestKafkaWithoutARackReadsFromTheLeader(t *testing.T) {
	t.Parallel()
	c := newRackedCluster(t)
	c.produce("t", 0, numbers(0, 10))
	read(t, c.source(KafkaOptions{}), nil).expect(numbers(0, 10))
	if n := c.followerFetches.Load(); n > 0 {
		t.Fatalf("the follower got %d fetches", n)
	}
}

func TestKafkaSendsItsClientID(t *testing.T) {
	t.Parallel()
	for _, id := range []string{"", "billing-7"} {
		source, err := NewKafka(KafkaOptions{Brokers: []string{"localhost:9092"}, Topics: []string{"t"}, ClientID: id})
		check(t, err)
		client, err := source.(*kafkaSource).open()
		check(t, err)
		if got := client.OptValue(kgo.ClientID); got != cmp.Or(id, "mergesink") {
			t.Errorf("for %q, the client's ID is %v", id, got)
		}
		client.Close()
	}
	_, err := NewKafka(KafkaOptions{Brokers: []string{"localhost:9092"}, Topics: []string{"t"}, Rack: strings.Repeat("r", 257)})
	expectError(t, err, "rack is 257 bytes long; use at most 256")
}
