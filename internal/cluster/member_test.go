package cluster

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

func TestDeathsJoinsAndLostReplies(t *testing.T) {
	s := newSite(t)
	dice := rand.New(rand.NewPCG(1, 1))
	s.model.after = func() error {
		switch n := dice.IntN(40); {
		case n == 0:
			return errDied
		case n < 4:
			return errors.New("the reply was lost")
		}
		return nil
	}
	members, replays := []*instance{s.start(), s.start(), s.start()}, uint64(0)
	s.await("ten replays", func() bool {
		s.produce(5)
		for n, i := range members {
			if i.hasEnded() {
				if !errors.Is(i.err, errDied.error) {
					t.Fatal(i.err)
				}
				members[n], replays = s.start(), replays+i.Status().Replays
			}
		}
		return replays >= 10
	})
	s.model.change(func() { s.model.after = nil })
	s.start()
	s.expectAll()
}

func TestReplayCutsTheSameBatchWhateverFollows(t *testing.T) {
	s := newSite(t)
	s.leavePending()
	s.produce(3000)
	s.options.Batcher.Flush.Rows = 10
	i := s.start()
	s.expectAll()
	s.await("the status", func() bool {
		status := i.Status()
		return status.Lag == 0 && status.Progress.Counts.Applied == 3050*homes
	})
	if i.stop(); s.model.repeats == 0 || i.Status().Replays != 1 || i.err != nil {
		t.Errorf("%d repeated blocks, %d replays, error %v", s.model.repeats, i.Status().Replays, i.err)
	}
}

func TestBatchThatAnotherOwnerFinishedIsNotRepeated(t *testing.T) {
	s := newSite(t)
	s.leavePending()
	first := s.journal()[partition{"in", 0}]
	i := s.start()
	s.expectAll()
	i.stop()
	s.overwrite(first)
	s.model.inserted[0] += s.model.window
	s.start()
	s.expectAll()
}

func (s *site) overwrite(e entry) {
	s.Helper()
	if err := edit(s.Context(), s.options, func(*journal, entries) (entries, error) { return entries{partitionOf(e.At): e}, nil }); err != nil {
		s.Fatal(err)
	}
}

func TestUnsafeReplayHalts(t *testing.T) {
	for words, spoil := range map[string]func(*site){
		"over half of its deduplication window of 100000": func(s *site) {
			s.model.inserted, s.model.window = [2]uint64{60_000, 60_000}, 1_000_000
		},
		"gives table events other rows": func(s *site) {
			s.options.Batcher.Fields = []batcher.Field{{Name: "id", Type: "UInt64"}, {Name: "home", Type: "UInt8"}}
			s.options.Batcher.Into[0].Select = []batcher.Assignment{{Column: "id", Expr: "id + 1"}}
		},
		"200 of its events were applied": func(s *site) { s.options.Batcher.Into[0].Where = "id > 7" },
		"offsets 0 to 9 were removed":    func(s *site) { s.deleteBefore(10) },
		"only 3 of its 4 partitions": func(s *site) {
			s.overwrite(newEntry(s.journal()[partition{"in", 2}].At))
		},
	} {
		t.Run(words, func(t *testing.T) {
			s := newSite(t)
			s.leavePending()
			spoil(s)
			stored := len(s.model.tokens)
			s.expectHalt(words, "in/0 offsets 0 to 49", "offsets settle")
			if len(s.model.tokens) != stored || s.model.repeats > 0 {
				t.Error("blocks were sent all the same")
			}
		})
	}
}

func (s *site) deleteBefore(offset int64) {
	var before kadm.Offsets
	before.AddOffset("in", 1, offset, -1)
	must(s.admin.DeleteRecords(s.Context(), before))
}

func TestSettle(t *testing.T) {
	for _, inserted := range []bool{false, true} {
		t.Run("", func(t *testing.T) {
			s := newSite(t)
			s.leavePending()
			if _, _, err := Reset(t.Context(), s.options, consumer.Start{}); err == nil || !strings.Contains(err.Error(), "offsets settle") {
				t.Errorf("a reset past an intent gave %v", err)
			}
			if ranges := must(Settle(t.Context(), s.options, inserted)); len(ranges) != homes {
				t.Errorf("settled %v", ranges)
			}
			if clear(s.model.rows); inserted {
				for home, n := range s.want {
					s.model.rows[home] = n
				}
			}
			s.produce(10)
			s.start()
			s.expectAll()
		})
	}
}

func TestNoBlockIsSentWithoutItsIntent(t *testing.T) {
	s := newSite(t)
	s.produce(10)
	refused := 0
	s.broker.ControlKey(int16(kmsg.OffsetCommit), func(r kmsg.Request) (kmsg.Response, error, bool) {
		s.broker.KeepControl()
		request := r.(*kmsg.OffsetCommitRequest)
		if topic := request.Topics[0]; refused < 2 && strings.Contains(*topic.Partitions[0].Metadata, "pending") {
			refused++
			response := request.ResponseKind().(*kmsg.OffsetCommitResponse)
			response.Topics = []kmsg.OffsetCommitResponseTopic{{Topic: topic.Topic, TopicID: topic.TopicID,
				Partitions: []kmsg.OffsetCommitResponseTopicPartition{{ErrorCode: kerr.IllegalGeneration.Code}}}}
			return response, nil, true
		}
		return nil, nil, false
	})
	i := s.start()
	s.expectAll()
	if n := i.Status().Rebalances; n < 3 {
		t.Errorf("joined %d times; want once more for each refused commit", n)
	}
}

func TestOffsetsThatSayNothingOfTheCluster(t *testing.T) {
	s := newSite(t)
	s.produce(10)
	i := s.start()
	s.expectAll()
	if _, _, err := Reset(t.Context(), s.options, consumer.Start{}); err == nil || !strings.Contains(err.Error(), "stop every instance") {
		t.Errorf("a reset beside a member gave %v", err)
	}
	i.stop()

	s.options.Kafka.Group = "renamed"
	s.expectHalt(`has written topic "in" to ClickHouse`, "offsets reset")
	var foreign kadm.Offsets
	foreign.AddOffset("in", 0, 3, -1)
	must(s.admin.CommitOffsets(t.Context(), "renamed", foreign))
	s.expectHalt("was not committed by a ClickHouse sink", "mergesink move")

	if _, _, err := Reset(t.Context(), s.options, consumer.Start{Latest: true}); err != nil {
		t.Fatal(err)
	}
	clear(s.want)
	clear(s.model.rows)
	s.produce(5)
	s.start()
	s.expectAll()
}

func TestGapIsRecordedBetweenBatches(t *testing.T) {
	s := newSite(t)
	s.produce(10)
	i := s.start()
	s.expectAll()
	i.stop()
	s.produce(10)
	s.deleteBefore(14)
	s.expectHalt("offsets 10 to 13 were removed", "on_gap")

	s.want["events1"] -= 4
	s.options.Kafka.ContinueOnGap = true
	s.start()
	s.expectAll()
	if gaps := s.journal().progress("").Gaps; len(gaps) != 1 || gaps[0].From != 10 || gaps[0].To != 14 {
		t.Errorf("gaps: %+v", gaps)
	}
}

func TestRecreatedTopic(t *testing.T) {
	s := newSite(t)
	s.produce(10)
	i := s.start()
	s.expectAll()
	i.stop()
	must(s.admin.DeleteTopic(t.Context(), "in"))
	must(s.admin.CreateTopic(t.Context(), homes, 1, nil, "in"))
	s.client = must(kgo.NewClient(kgo.SeedBrokers(s.broker.ListenAddrs()...), kgo.RecordPartitioner(kgo.ManualPartitioner())))
	defer s.client.Close()
	s.produce(20)
	s.expectHalt("deleted and recreated")

	s.options.Kafka.ContinueOnGap = true
	s.start()
	s.await("the new topic's events", func() bool {
		positions := s.journal().progress("").Positions
		return len(positions) == homes && !s.journal().any(func(e entry) bool { return e.At.Next != 20 })
	})
	if s.model.change(func() {}); s.model.rows["events3"] != 30 {
		t.Errorf("the tables hold %v", s.model.rows)
	}
}

func TestStartAppliesOnlyToTheFirstPartitions(t *testing.T) {
	s := newSite(t)
	s.produce(10)
	clear(s.want)
	s.options.Kafka.Start.Latest = true
	i := s.start()
	s.await("the first start", func() bool { return len(s.journal()) == homes })
	i.stop()

	must(s.admin.CreateTopic(t.Context(), 1, 1, nil, "later"))
	must(s.client.ProduceSync(t.Context(), &kgo.Record{Topic: "later", Value: []byte(`{"id":0,"home":9}`)}, &kgo.Record{Topic: "later", Value: []byte("{")}).First())
	s.want["events9"], s.want["system.dead_letters"] = 1, 1
	s.produce(5)
	s.options.Kafka.TopicPattern = "lat.r"
	s.start()
	s.expectAll()
}

func TestBatchesWaitRatherThanOutrunTheWindow(t *testing.T) {
	m := &model{window: 100}
	g := &windowTracker{target: m, lease: time.Hour}
	blocks := slices.Repeat([]clickhouse.Block{{Table: "events"}}, 20)
	must(g.admit(t.Context(), blocks))
	m.inserted[0], g.recent[0].time = 31, time.Now().Add(-time.Hour/2)
	if _, err := g.admit(t.Context(), blocks); err == nil || halts(err) || !strings.Contains(err.Error(), "took 31 blocks") {
		t.Errorf("within the lease: %v", err)
	}
	g.recent = g.recent[:1]
	g.recent[0].time = time.Now().Add(-2 * time.Hour)
	must(g.admit(t.Context(), blocks))
	if _, err := g.admit(t.Context(), slices.Repeat(blocks, 3)); !halts(err) {
		t.Errorf("a batch of more than half the window: %v", err)
	}
}

func TestIntentExpiresWithTheWindow(t *testing.T) {
	in := intent{Time: time.Now().Add(-40 * time.Minute), Marks: map[string][]uint64{"t": {5}}, Blocks: 100}
	for words, w := range map[string]clickhouse.Window{
		"":                     {Inserted: 55, Blocks: 100, Age: 2 * time.Hour},
		"window of 1h0m0s":     {Inserted: 5, Blocks: 100, Age: time.Hour},
		"emptied or recreated": {Inserted: 4, Blocks: 100},
		"window of 0":          {Inserted: 5},
	} {
		err := in.allows(clickhouse.Block{Table: "t"}, reading{tables: map[string]clickhouse.Window{"t": w}})
		if (err == nil) != (words == "") || err != nil && !strings.Contains(err.Error(), words) {
			t.Errorf("%+v gave %v; want %q", w, err, words)
		}
	}
}

func TestEntryOfANewerFormatIsRefused(t *testing.T) {
	s := newSite(t)
	var offsets kadm.Offsets
	offsets.Add(kadm.Offset{Topic: "in", LeaderEpoch: -1, Metadata: `{"mergesink":2,"at":[]}`})
	must(s.admin.CommitOffsets(t.Context(), "g", offsets))
	s.expectHalt("format 2", "upgrade")
}

func TestIntentMustFitItsOffset(t *testing.T) {
	c := batcher.Config{Into: []batcher.Target{{DDL: eventsDDL}}}
	if err := Check(c, 64); err != nil {
		t.Error(err)
	}
	for _, name := range strings.Fields("a b c d") {
		c.Into = append(c.Into, batcher.Target{DDL: strings.Replace(eventsDDL, "events", name, 1)})
	}
	if err := Check(c, 64); err == nil || !strings.Contains(err.Error(), "5 tables on 64 shards") {
		t.Error(err)
	}
}
