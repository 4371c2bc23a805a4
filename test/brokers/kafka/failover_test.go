//go:build real

package kafka

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
)

// loaded is a service that reads one topic under load. Nothing that befalls it loses a message.
type loaded struct {
	*cluster
	site       *site
	topic      string
	partitions int32
	stopLoad   func()
}

// oneLeaderEach has broker i lead partition i, with a replica on every broker.
var oneLeaderEach = [][]int32{{0, 1, 2}, {1, 2, 0}, {2, 0, 1}}

func newLoaded(t *testing.T, keys string, replicas [][]int32) *loaded {
	l := &loaded{cluster: newCluster(t), partitions: int32(len(replicas))}
	l.topic = l.create(replicas...)
	l.awaitInSync()
	l.site = l.newSite(keys)
	l.stopLoad = l.load(l.partitions, l.topic)
	l.flows()
	l.awaitInSync()
	return l
}

// hasRead returns an error unless the partition's table has a message with an ID above the given one.
func (l *loaded) hasRead(ctx context.Context, partition int32, id int64) error {
	rows, err := l.site.numbers(ctx, "SELECT count() FROM messages WHERE part = %d AND id > %d", partition, id)
	if err != nil || rows[0][0] > 0 {
		return err
	}
	status, err := l.site.Pipeline(ctx, l.topic)
	return errors.Join(err, fmt.Errorf("partition %d has nothing new, with the status at %+v", partition, status))
}

// flows waits until each partition has delivered a message that is yet to be written.
func (l *loaded) flows() {
	l.t.Helper()
	id := lastID.Load()
	for partition := range l.partitions {
		eventually(l.t, "intake", func(ctx context.Context) error { return l.hasRead(ctx, partition, id) })
	}
}

// agrees ends the load, and requires exactly what the independent reader finds, with no gap or lag.
func (l *loaded) agrees() {
	l.t.Helper()
	l.flows()
	l.stopLoad()
	eventually(l.t, "the independent reader's totals", func(ctx context.Context) error {
		var want []message // The topic is read anew, since the load's last request may land late.
		for partition := range l.partitions {
			want = append(want, l.read(l.topic, partition)...)
		}
		status, err := l.site.Pipeline(ctx, l.topic)
		if err == nil && (status.State != "running" || status.Lag != 0) {
			err = fmt.Errorf("the status is %+v", status)
		}
		return errors.Join(err, l.site.holds(ctx, l.topic, want), l.site.gapsAre(ctx, l.topic, nil))
	})
}

func TestKilledLeader(t *testing.T) {
	l := newLoaded(t, "", oneLeaderEach)
	l.kill(0)
	l.awaitFailover()
	l.flows()
	l.start(0)
	l.awaitInSync()
	l.agrees()
}

// Each broker freezes in turn, since the harm depends on which requests happen to go to it.
func TestFrozenBroker(t *testing.T) {
	const limit = 5 * time.Second // This is what a new leader may wait for its reader.
	l := newLoaded(t, "", oneLeaderEach)
	for _, broker := range everyBroker {
		l.freeze(broker)
		l.awaitFailover()
		id := lastID.Load()
		for partition := range l.partitions {
			l.write(l.topic, partition, 1) // The load's own client may still wait on the frozen broker.
		}
		written := time.Now()
		within(t, limit, "intake from the new leader", func(ctx context.Context) error {
			return errors.Join(l.hasRead(ctx, 0, id), l.hasRead(ctx, 1, id), l.hasRead(ctx, 2, id))
		})
		t.Logf("intake resumed %s after broker %d's successor took a write", time.Since(written).Round(time.Millisecond), broker)
		l.thaw()
		l.awaitInSync()
	}
	l.agrees()
}

func TestRollingRestart(t *testing.T) {
	l := newLoaded(t, "", oneLeaderEach)
	for _, broker := range shared.Brokers {
		check(t, broker.Restart(t.Context()))
		l.awaitInSync()
		l.flows()
	}
	l.agrees()
}

// Each partition moves twice, each time to a broker that had no replica of it.
func TestReassignment(t *testing.T) {
	l := newLoaded(t, "", [][]int32{{0}, {1}, {2}})
	for step := int32(1); step <= 2; step++ {
		target := func(partition int32) []int32 { return []int32{(partition + step) % l.partitions} }
		var moves kadm.AlterPartitionAssignmentsReq
		for partition := range l.partitions {
			moves.Assign(l.topic, partition, target(partition))
		}
		eventually(t, "the reassignment to start", func(ctx context.Context) error {
			return l.request(func(client *kgo.Client) error {
				answers, err := kadm.NewClient(client).AlterPartitionAssignments(ctx, moves)
				return errors.Join(err, answers.Error())
			})
		})
		l.await("the reassignment to end", func(p kadm.PartitionDetail) bool { return slices.Equal(p.Replicas, target(p.Partition)) })
		l.flows()
	}
	l.agrees()
}
