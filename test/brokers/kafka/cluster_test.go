//go:build real

package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"golang.org/x/sync/errgroup"
)

var everyBroker = []int32{0, 1, 2}

// topicsCreated numbers the topics, so that repeated tests never meet.
var topicsCreated int

// cluster is one test's use of the shared cluster.
type cluster struct {
	t      *testing.T
	frozen []int32
	topics []string
}

// newCluster starts the brokers that an earlier test left dead.
func newCluster(t *testing.T) *cluster {
	c := &cluster{t: t}
	c.start(everyBroker...)
	t.Cleanup(func() {
		c.thaw()
		// Fewer partitions let the next test's brokers start sooner. A failure here costs only that.
		ctx, cancel := context.WithTimeout(context.Background(), patience/10)
		defer cancel()
		_ = c.request(func(client *kgo.Client) error {
			_, err := kadm.NewClient(client).DeleteTopics(ctx, c.topics...)
			return err
		})
	})
	return c
}

// live returns the brokers that run and are not frozen.
func (c *cluster) live() (ids []int32) {
	for _, broker := range shared.Brokers {
		select {
		case <-broker.Done():
		default:
			if !slices.Contains(c.frozen, broker.ID()) {
				ids = append(ids, broker.ID())
			}
		}
	}
	return ids
}

func addresses(ids []int32) (list []string) {
	for _, id := range ids {
		list = append(list, shared.Brokers[id].Addr())
	}
	return list
}

// start starts those of the brokers that are dead, side by side.
func (c *cluster) start(ids ...int32) {
	c.t.Helper()
	var starts errgroup.Group
	live := c.live()
	for _, id := range ids {
		if !slices.Contains(live, id) {
			starts.Go(func() error { return shared.Brokers[id].Restart(c.t.Context()) })
		}
	}
	check(c.t, starts.Wait())
}

func (c *cluster) kill(ids ...int32) {
	for _, id := range ids {
		shared.Brokers[id].Kill()
	}
}

func (c *cluster) freeze(id int32) {
	check(c.t, shared.Brokers[id].Signal(syscall.SIGSTOP))
	c.frozen = append(c.frozen, id)
}

func (c *cluster) thaw() {
	for _, id := range c.frozen {
		check(c.t, shared.Brokers[id].Signal(syscall.SIGCONT))
	}
	c.frozen = nil
}

// request lends use a new client of the live brokers, which remembers no leader of the past.
func (c *cluster) request(use func(*kgo.Client) error, options ...kgo.Opt) error {
	client, err := kgo.NewClient(append([]kgo.Opt{kgo.SeedBrokers(addresses(c.live())...), kgo.RequestRetries(0)}, options...)...)
	if err != nil {
		return err
	}
	defer client.Close()
	return use(client)
}

// create makes a topic with one partition for each list of replicas, of which the first leads.
func (c *cluster) create(replicas ...[]int32) string {
	c.t.Helper()
	topicsCreated++
	topic := kmsg.NewCreateTopicsRequestTopic()
	topic.Topic, topic.NumPartitions, topic.ReplicationFactor = fmt.Sprint("t", topicsCreated), -1, -1
	for partition, ids := range replicas {
		topic.ReplicaAssignment = append(topic.ReplicaAssignment, kmsg.CreateTopicsRequestTopicReplicaAssignment{Partition: int32(partition), Replicas: ids})
	}
	eventually(c.t, "a new topic", func(ctx context.Context) error {
		return c.request(func(client *kgo.Client) error {
			request := kmsg.NewPtrCreateTopicsRequest()
			request.Topics = append(request.Topics, topic)
			response, err := request.RequestWith(ctx, client)
			if err != nil || response.Topics[0].ErrorCode == kerr.TopicAlreadyExists.Code {
				return err
			}
			return kerr.ErrorForCode(response.Topics[0].ErrorCode)
		})
	})
	c.topics = append(c.topics, topic.Topic)
	return topic.Topic
}

// partitionsAre returns an error unless every live broker knows the topics, and finds that each of
// their partitions meets the condition.
func (c *cluster) partitionsAre(ctx context.Context, topics []string, condition func(kadm.PartitionDetail) bool) error {
	for _, address := range addresses(c.live()) {
		err := c.request(func(client *kgo.Client) error {
			details, err := kadm.NewClient(client).ListTopics(ctx, topics...)
			if err != nil {
				return err
			}
			details.EachPartition(func(p kadm.PartitionDetail) {
				if !condition(p) {
					err = fmt.Errorf("%s says %+v", address, p)
				}
			})
			return errors.Join(err, details.Error())
		}, kgo.SeedBrokers(address))
		if err != nil {
			return err
		}
	}
	return nil
}

func (c *cluster) await(what string, condition func(kadm.PartitionDetail) bool) {
	c.t.Helper()
	eventually(c.t, what, func(ctx context.Context) error { return c.partitionsAre(ctx, c.topics, condition) })
}

// awaitInSync waits until every replica of the test's topics is in sync.
func (c *cluster) awaitInSync() {
	c.t.Helper()
	c.await("all replicas to be in sync", func(p kadm.PartitionDetail) bool { return p.Leader >= 0 && len(p.ISR) == len(p.Replicas) })
}

// isLed reports whether a partition's leader is alive, and waits for no dead follower.
func (c *cluster) isLed(p kadm.PartitionDetail) bool {
	live := c.live()
	return slices.Contains(live, p.Leader) && !slices.ContainsFunc(p.ISR, func(id int32) bool { return !slices.Contains(live, id) })
}

// awaitFailover waits until the dead or frozen brokers neither lead nor count as in sync.
func (c *cluster) awaitFailover() {
	c.t.Helper()
	c.await("new leaders", c.isLed)
}

// elect gives a live leader to each topic's only partition, by an unclean election where it takes one.
func (c *cluster) elect(topics ...string) {
	c.t.Helper()
	var partitions kadm.TopicsSet
	for _, topic := range topics {
		partitions.Add(topic, 0)
	}
	eventually(c.t, "the elections", func(ctx context.Context) error {
		unled := c.partitionsAre(ctx, topics, c.isLed)
		if unled == nil {
			return nil
		}
		return errors.Join(unled, c.request(func(client *kgo.Client) error {
			_, err := kadm.NewClient(client).ElectLeaders(ctx, kadm.ElectLiveReplica, partitions)
			return err
		}))
	})
}
