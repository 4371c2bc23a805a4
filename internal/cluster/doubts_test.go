package cluster

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

// hindered is the model as one instance reaches it.
type hindered struct {
	*model
	beforeReading func(shard int) error
	beforeInsert  func() error
}

func (h hindered) Windows(ctx context.Context, shard int) (map[string]clickhouse.Window, error) {
	if h.beforeReading != nil {
		if err := h.beforeReading(shard); err != nil {
			return nil, err
		}
	}
	return h.model.Windows(ctx, shard)
}

func (h hindered) Insert(ctx context.Context, b clickhouse.Block, token, version string, deadline time.Time) error {
	if h.beforeInsert != nil {
		if err := h.beforeInsert(); err != nil {
			return err
		}
	}
	return h.model.Insert(ctx, b, token, version, deadline)
}

var errOutage = errors.New("the shard is down")

// freeze leaves an instance between its intent and its first block, and has Kafka drop it.
// Its inserts wake before its next heartbeat, unless the machine is slow.
func (s *site) freeze() (i *instance, wake func()) {
	var awake atomic.Bool
	var calls atomic.Int32
	woken := make(chan struct{})
	s.produce(50)
	s.options.Batcher.Flush = batcher.Flush{Interval: time.Hour, Rows: 50 * homes}
	s.options.SessionTimeout = 5 * time.Second // The next heartbeat is a second away.
	i = s.startOn(hindered{model: s.model, beforeInsert: func() error {
		if calls.Add(1); awake.Load() {
			return nil
		}
		<-woken
		return errOutage
	}}, func(m *Member) {
		for _, g := range m.trackers {
			g.lease = time.Second
		}
	})
	s.await("both shards' first blocks", func() bool { return calls.Load() == 2 })
	member := must(s.admin.DescribeGroups(s.Context(), "g"))["g"].Members[0].MemberID
	request := kmsg.NewPtrLeaveGroupRequest()
	request.Group, request.MemberID, request.Members = "g", member, []kmsg.LeaveGroupRequestMember{{MemberID: member}}
	must(request.RequestWith(s.Context(), s.client))
	return i, func() {
		time.Sleep(time.Second / readingsPerLease)
		awake.Store(true)
		close(woken)
	}
}

func TestFrozenMemberSendsNothingOfASettledBatch(t *testing.T) {
	s := newSite(t)
	_, wake := s.freeze()
	must(Settle(t.Context(), s.options, false))
	wake()
	s.expectAll()
}

func TestFrozenMemberRejoinsRatherThanHalts(t *testing.T) {
	s := newSite(t)
	i, wake := s.freeze()
	other := s.start()
	s.expectAll()
	other.stop()
	s.model.change(func() { s.model.inserted = [2]uint64{60_000, 60_000} })
	wake()
	s.await("a new term", func() bool { return i.hasEnded() || i.Status().Rebalances > 1 })
	if i.stop(); i.err != nil {
		t.Error(i.err)
	}
}

func TestOutageOfOneShardDoesNotAgeTheMarksOfAnother(t *testing.T) {
	s := newSite(t)
	s.produce(50)
	var tries atomic.Int32
	i := s.startOn(hindered{model: s.model, beforeReading: func(shard int) error {
		if shard == 0 {
			return nil
		}
		switch tries.Add(1) {
		case 1:
			return errOutage
		case 2:
			s.model.change(func() { s.model.inserted[0] += s.model.window })
			// The pause lasts until the other shard's reading is no longer reused.
			time.Sleep(time.Second / 4)
			return errOutage
		}
		return nil
	}}, func(m *Member) {
		m.trackers[0].lease = time.Second / 8
	})
	s.await("the batch", func() bool { return i.hasEnded() || i.Status().Progress.Counts.Consumed == 50*homes })
	if i.stop(); i.err != nil {
		t.Error(i.err)
	}
}

func TestOffsetsOfAFormerCoordinatorAreNotBelieved(t *testing.T) {
	s := newSite(t)
	i := s.start()
	s.await("the first entries", func() bool { return len(s.journal()) == homes })
	var stale []kmsg.OffsetFetchResponseTopicPartition
	var staleByGroup []kmsg.OffsetFetchResponseGroupTopicPartition
	for p, e := range s.journal() {
		stale = append(stale, kmsg.OffsetFetchResponseTopicPartition{Partition: p.number, Metadata: new(e.metadata())})
		staleByGroup = append(staleByGroup, kmsg.OffsetFetchResponseGroupTopicPartition(stale[len(stale)-1]))
	}
	s.produce(10)
	s.expectAll()

	former, id := s.broker.CoordinatorFor("g"), s.broker.TopicInfo("in").TopicID
	s.broker.ControlKey(int16(kmsg.OffsetFetch), func(r kmsg.Request) (kmsg.Response, error, bool) {
		s.broker.KeepControl()
		response := r.ResponseKind().(*kmsg.OffsetFetchResponse)
		response.Topics = []kmsg.OffsetFetchResponseTopic{{Topic: "in", Partitions: stale}}
		response.Groups = []kmsg.OffsetFetchResponseGroup{{Group: "g", Topics: []kmsg.OffsetFetchResponseGroupTopic{{Topic: "in", TopicID: id, Partitions: staleByGroup}}}}
		return response, nil, s.broker.CurrentNode() == former
	})
	if _, _, err := s.broker.AddNode(-1, 0); err != nil {
		t.Fatal(err)
	}
	for s.broker.CoordinatorFor("g") == former {
		s.broker.RehashCoordinators()
	}
	s.produce(10)
	s.await("a new term", func() bool { return i.Status().Rebalances > 1 })
	s.expectAll()
}

func TestMissingTopicShows(t *testing.T) {
	s := newSite(t)
	s.options.Kafka.Topics = []string{"in", "misspelt"}
	s.produce(1)
	i := s.start()
	s.expectAll()
	s.await("word of the topic", func() bool {
		why := i.Status().Source.Waiting
		return why != nil && strings.Contains(why.Error(), `there is no Kafka topic "misspelt"; create it, or correct topics`)
	})
}

// unmeasured is a source that has yet to learn where its partition ends.
type unmeasured struct{ consumer.Source }

func (unmeasured) Status() consumer.Status {
	return consumer.Status{Waiting: errOutage, Partitions: []consumer.Lag{{Source: "in", Undated: true}}}
}

func TestLagOutlastsARebalance(t *testing.T) {
	s := newSite(t)
	m := newMember(s.options, s.model)
	rows := must(batcher.New(s.options.Batcher, &rebuilding{}))
	defer rows.Close(t.Context())
	m.view.ends[partition{"in", 0}] = 70
	m.view.setReading(unmeasured{}, rows)
	if lag := m.Status().Lag; lag != 70 {
		t.Errorf("the lag is %d; want the 70 that the survey found", lag)
	}
}

func TestStopDoesNotPassForTheEndOfAnOutage(t *testing.T) {
	var log bytes.Buffer
	m := newMember(Options{Logger: slog.New(slog.NewTextHandler(&log, nil))}, newSite(t).model)
	ctx, stop := context.WithCancel(t.Context())
	tries := 0
	_ = m.retryStep(ctx, "shard", func() error {
		if tries++; tries == 2 {
			stop()
		}
		return errOutage
	})
	if text := log.String(); !strings.Contains(text, "is waiting") || strings.Contains(text, "no longer") || m.outages.Cause() != nil {
		t.Errorf("the cause is %v, and the log says: %s", m.outages.Cause(), text)
	}
}

func TestLostOffsetOfOnePartitionHalts(t *testing.T) {
	s := newSite(t)
	s.produce(10)
	i := s.start()
	s.expectAll()
	i.stop()
	must(s.admin.DeleteOffsets(t.Context(), "g", kadm.TopicsSet{"in": {3: {}}}))
	s.expectHalt(`Kafka group "g" has lost its offset for in/3`, "offsets reset")

	if _, _, err := Reset(t.Context(), s.options, consumer.Start{Latest: true}); err != nil {
		t.Fatal(err)
	}
	must(s.admin.CreatePartitions(t.Context(), 1, "in"))
	i = s.start()
	s.await("an entry for the added partition", func() bool { return i.hasEnded() || len(s.journal()) == homes+1 })
	if i.stop(); i.err != nil {
		t.Error(i.err)
	}
}
