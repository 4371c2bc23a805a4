package e2e

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// replicaConfig reads the shop's topic three times: as it is, as upserts, and without repeats.
func replicaConfig(s *site, group string) string {
	const tables = `
tables:
  latest: {engine: CollapsingMergeTree(sign), columns: {cart: UInt32, cents: UInt32, sign: Int8}, order_by: [cart]}
  firsts: {engine: SummingMergeTree, columns: {cart: UInt32, times: UInt64, ids: UInt64}, order_by: [cart]}`
	const pipelines = `
  upserts:
    source: $SOURCE
    fields: {cart: UInt32, cents: UInt32, op: {type: Int8, path: sign}}
    changes: {format: upsert, delete_when: op = -1}
    flush: {interval: 20ms}
    into: [{table: latest}]
  once:
    source: $SOURCE
    fields: {id: UInt64, cart: UInt32}
    dedupe: {key: cart, window: 1h}
    flush: {interval: 20ms}
    into: [{table: firsts, select: {times: 1, ids: id}}]
`
	config := strings.Replace(shopConfig, "\ntables:", tables, 1) + pipelines
	for i := range 3 {
		own := strings.Replace(s.broker.Source(s.topic), "topics:", fmt.Sprintf("group: %s-%s-%d, topics:", s.topic, group, i), 1)
		config = strings.Replace(config, "$SOURCE", own, 1)
	}
	return "data_dir: data\nhttp: {listen: \"127.0.0.1:0\", ready_lag: 1}\n" + config
}

func newReplica(of *site, group string) *site {
	s := emptySite(of.t)
	check(s.t, os.WriteFile(filepath.Join(s.dir, "pipelines.yaml"), []byte(replicaConfig(of, group)), 0o644))
	return s
}

// succeeds runs a command, and returns what it prints.
func (s *site) succeeds(args ...string) string {
	s.t.Helper()
	p := s.launch(args...)
	check(s.t, p.Wait())
	return p.Output()
}

// rebuild loses the data folder, and restores it.
func (s *site) rebuild(archive string) string {
	s.t.Helper()
	check(s.t, os.RemoveAll(filepath.Join(s.dir, "data")))
	return s.succeeds("restore", archive, "--data-dir", "data")
}

func (p *process) committedByAll(events int64) {
	p.t.Helper()
	for _, name := range []string{"main", "upserts", "once"} {
		_, err := p.Committed(p.ctx, name, events, pollInterval)
		check(p.t, err)
	}
}

func TestReplicaIsRebuiltFromTheOthersBackup(t *testing.T) {
	onKafka(t, func(t *testing.T, topic kafkaSite) {
		topic.create(4)
		shop, siteA, siteB := newShop(8), newReplica(topic.site, "a"), newReplica(topic.site, "b")
		// under runs an action while more events are being published.
		under := func(action func()) {
			messages, sent := shop.next(2000), make(chan error, 1)
			go func() { sent <- trickle(topic.site, messages) }()
			action()
			check(t, <-sent)
		}
		a, b := siteA.start(), siteB.start()
		under(func() { b.committed(500); b.Kill() })
		under(func() {})
		a.committedByAll(shop.events)
		ends, err := topic.admin().ListEndOffsets(topic.ctx, topic.topic)
		check(t, err)

		archive := filepath.Join(topic.dir, "a.tar")
		under(func() { a.committed(shop.events - 1900); siteA.succeeds("backup", "--url", a.URL, archive) })
		deleteBefore(topic, ends.Offsets())
		under(func() {
			expectTexts(t, siteB.rebuild(archive), "Restored the backup of", topic.topic)
			siteB.start().Kill()
		})
		b = siteB.start()
		b.eventually("readiness", func() bool { _, err := b.Get(b.ctx, "/readyz"); return err == nil })
		if got := b.status().Consumed; got < shop.events-1 {
			t.Errorf("the replica is ready with %d of %d events", got, shop.events)
		}
		expectAgreement(shop, a, b)
	})
}

func trickle(s *site, messages []broker.Message) error {
	var err error
	for ; len(messages) > 0 && err == nil; messages = messages[min(100, len(messages)):] {
		err = s.broker.Publish(s.ctx, s.topic, slices.Values(messages[:min(100, len(messages))]))
		time.Sleep(pollInterval)
	}
	return err
}

func deleteBefore(s kafkaSite, offsets kadm.Offsets) {
	deleted, err := s.admin().DeleteRecords(s.ctx, offsets)
	check(s.t, errors.Join(err, deleted.Error()))
}

func expectAgreement(shop *shop, a, b *process) {
	for _, p := range []*process{a, b} {
		p.committedByAll(shop.events)
		shop.expectTables(p)
		sameLines(p.t, "upserts", p.query("SELECT * FROM latest ORDER BY cart"), p.query("SELECT * FROM carts ORDER BY cart"))
		sameLines(p.t, "dedupe", p.query("SELECT * FROM firsts ORDER BY cart"), p.query("SELECT cart, 1, min(id) FROM changes GROUP BY cart ORDER BY cart"))
		p.expect("SELECT count() FROM system.gaps", "0")
	}
	for _, sql := range []string{
		"SELECT * FROM changes ORDER BY id",
		"SELECT pipeline, source, partition, offset, reason, payload FROM system.dead_letters ORDER BY 1, 2, 3, 4",
	} {
		sameLines(a.t, sql, b.query(sql), a.query(sql))
	}
}
