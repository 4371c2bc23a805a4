package move

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/cluster"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/mergetree"
)

func TestSecondRunChangesNothing(t *testing.T) {
	s := newSite(t)
	s.change(func(store *mergetree.Store) {
		s.check(store.CreateTable("CREATE TABLE old (k Int64) ENGINE = MergeTree ORDER BY k"))
	})
	if out := s.expectMove(); !strings.Contains(out, "Stays behind: table old, which is not declared.") {
		t.Errorf("the first run said %q", out)
	}
	writes := s.model.writes
	if out := s.expectMove(); !strings.Contains(out, "Nothing was changed") || s.model.writes != writes {
		t.Errorf("the second run wrote %d times, and said %q", s.model.writes-writes, out)
	}
}

func TestKillAfterEachWrite(t *testing.T) {
	// A move writes three records, four blocks and the offsets of two pipelines.
	const writes = 9
	for at := 1; at <= writes; at++ {
		t.Run(fmt.Sprint(at), func(t *testing.T) {
			s := newSite(t)
			if !s.runUntil(func(write int) bool { return write == at }) {
				t.Fatalf("a move has only %d writes", s.model.writes)
			}
			copied := s.model.record.Stage >= clickhouse.Copied
			s.runUntil(func(write int) bool { return write == at }) // The run that cleans up is killed too.
			if s.expectMove(); copied && s.model.record.Copy != 1 {
				t.Error("the tables were copied again")
			}
		})
	}
}

func TestEveryReplyLostOnce(t *testing.T) {
	s := newSite(t)
	s.model.after = func(write int) error {
		if write%2 == 1 {
			return errors.New("no reply")
		}
		return nil
	}
	s.expectMove()
}

func TestRestartOutwaitsTheLastLease(t *testing.T) {
	s := newSite(t)
	s.runUntil(func(write int) bool { return write == 2 })
	s.model.record.Lease = 200 * time.Millisecond
	expiry := time.Now().Add(s.model.record.Lease)
	s.model.writes, s.model.after = 0, func(write int) error {
		if write > 1 && time.Now().Before(expiry) {
			t.Error("a table was touched while an insert of the killed run could arrive")
		}
		return nil
	}
	s.expectMove()
}

func TestRefusalsWriteNothing(t *testing.T) {
	for words, spoil := range map[string]func(*site){
		"holds no store": func(s *site) { s.config.DataDir = s.TempDir() },
		"stop the local service first": func(s *site) {
			store := must(mergetree.Open(s.Context(), s.config.DataDir, mergetree.Options{}))
			s.Cleanup(func() { s.check(store.Close()) })
		},
		"table sums is not stored as it is declared": func(s *site) {
			s.config.Tables[2].Schema = must(schema.Parse("CREATE TABLE sums (k Int64, m Int64) ENGINE = SummingMergeTree ORDER BY k"))
		},
		"table sums is not in the store": func(s *site) { s.change(func(store *mergetree.Store) { s.check(store.DropTable("sums")) }) },
		"is still being filled from raw": func(s *site) { s.change(s.beginBackfill) },
		"backfill of table sums was given up": func(s *site) {
			s.change(func(store *mergetree.Store) { s.beginBackfill(store); s.check(store.AbandonBackfill("sums")) })
		},
		"pipeline b, which is not in the file": func(s *site) { s.config.Pipelines = s.config.Pipelines[:1] },
		"the file names none of that":          func(s *site) { s.config.Pipelines[1].Source.Kafka.Topics = []string{"other"} },
		`group "gb" has members`:               (*site).join,
		`as Kafka group "gb" shows`: func(s *site) {
			s.check(cluster.Adopt(s.Context(), s.group(1), &model{sources: map[string]map[string]string{}}, progress("b", 3)))
		},
		"b: it has already started on the clus": func(s *site) { s.model.sources["b"] = map[string]string{"in": "x"} },
		"users has 7 rows on shard 2":           func(s *site) { s.model.rows[1]["users"] = 7 },
	} {
		t.Run(words, func(t *testing.T) {
			s := newSite(t)
			spoil(s)
			if s.expectRefusal(words); s.model.writes > 0 {
				t.Error("the cluster was written to")
			}
		})
	}
}

func (s *site) beginBackfill(store *mergetree.Store) {
	raw := s.config.Tables[2]
	raw.Schema = must(schema.Parse("CREATE TABLE raw (k Int64, n Int64) ENGINE = MergeTree ORDER BY k"))
	s.check(store.CreateTable(raw.Schema.DDL()))
	s.config.Tables = append(s.config.Tables, raw)
	s.insert(store, 3, [][]int64{{1, 1}})
	s.check(store.DropTable("sums"))
	s.check(store.DefineTables(s.Context(), []string{s.config.Tables[2].Schema.DDL()}, mergetree.DefineOptions{Backfills: []mergetree.BackfillRequest{{Table: "sums", Source: "raw", Pipeline: "b"}}}))
}

func (s *site) join() {
	client := must(kgo.NewClient(kgo.SeedBrokers(s.group(1).Kafka.Brokers...), kgo.ConsumerGroup("gb"), kgo.ConsumeTopics("in")))
	s.Cleanup(client.Close)
	for member := ""; member == "" && s.Context().Err() == nil; time.Sleep(5 * time.Millisecond) {
		member, _ = client.GroupMetadata()
	}
}

func TestStoreMovedOnBetweenPipelines(t *testing.T) {
	s := newSite(t)
	s.runUntil(func(int) bool { return len(s.model.sources) == 1 })
	s.change(func(store *mergetree.Store) { s.advance(store, "b", 30) })
	s.expectRefusal("have changed since")
	if _, started, err := cluster.Adoptable(t.Context(), s.group(1), checkpoint.Checkpoint{}); started || err != nil {
		t.Errorf("pipeline b was handed over, or %v", err)
	}
}

func TestGroupMovedOnBetweenPipelines(t *testing.T) {
	s := newSite(t)
	s.runUntil(func(int) bool { return len(s.model.sources) == 1 })
	s.check(cluster.Adopt(t.Context(), s.group(1), s.model, progress("b", 3)))
	s.expectRefusal("they are not the store's")
}

func TestWrongCountHandsNothingOver(t *testing.T) {
	for _, surplus := range []int64{-1, 1} {
		t.Run(fmt.Sprint(surplus), func(t *testing.T) {
			s := newSite(t)
			s.model.after = func(write int) error {
				if write == 2 {
					s.model.rows[0]["carts"] += surplus
				}
				return nil
			}
			if s.expectRefusal("were sent; no position was handed over"); len(s.model.sources) > 0 {
				t.Error("a pipeline was handed over")
			}
			s.expectMove()
		})
	}
}

func TestTTLExcusesOnlyExpiredRows(t *testing.T) {
	s := newSite(t)
	def := must(schema.Parse("CREATE TABLE sums (k Int64, n Int64) ENGINE = SummingMergeTree ORDER BY k TTL toDateTime(k) + INTERVAL 1 DAY"))
	s.config.Tables[2].Schema = def
	s.change(func(store *mergetree.Store) {
		s.check(store.DropTable("sums"))
		s.check(store.CreateTable(def.DDL()))
		s.insert(store, 2, [][]int64{{1, 1}, {time.Now().Unix(), 1}})
	})
	s.model.after = func(int) error { delete(s.model.rows[0], "sums"); delete(s.model.rows[1], "sums"); return nil }
	s.expectRefusal("has 0 rows on the cluster, but 1 of those sent have not expired")
}

func TestRivalRunStopsThisOne(t *testing.T) {
	s := newSite(t)
	s.model.after = func(write int) error {
		if write == 2 {
			s.model.record.Copy, s.model.record.Run = 2, "rival"
		}
		return nil
	}
	s.expectRefusal("another `mergesink move`")
}
