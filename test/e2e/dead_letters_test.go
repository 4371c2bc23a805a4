package e2e

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// narrowIDs refuses every ID from 256 on, until its field is widened.
const narrowIDs = `
tables:
  ids: {engine: MergeTree, columns: {id: UInt32}, order_by: id}
pipelines:
  main:
    source: $SOURCE
    fields: {id: UInt8}
    flush: {interval: 10ms}
    into: ids
`

// publishWide sends one message for each ID, with text that does not compress.
func (s *site) publishWide(from, to int) {
	var values []string
	for id := from; id < to; id++ {
		values = append(values, fmt.Sprintf(`{"id":%d,"noise":"%x"}`, id, sha256.Sum256([]byte(strconv.Itoa(id)))))
	}
	s.publish(values...)
}

func (p *process) replayLetters() (string, error) {
	response, err := http.Post(p.URL+"/v1/pipelines/main/dead-letters/replay", "", nil)
	if err != nil {
		return "", err
	}
	defer response.Body.Close()
	reply, err := io.ReadAll(response.Body)
	return string(reply), err
}

func (p *process) expectReplay(accepted, rejected int) {
	p.t.Helper()
	var receipt struct{ Accepted, Rejected int }
	reply := got(p.replayLetters())(p.t)
	if err := json.Unmarshal([]byte(reply), &receipt); err != nil || receipt.Accepted != accepted || receipt.Rejected != rejected {
		p.t.Fatalf("the replay gave %.300s, want %d accepted and %d rejected", reply, accepted, rejected)
	}
}

func TestReplayCountsEachLetterOnce(t *testing.T) {
	t.Parallel()
	const letters = 20_000
	s := newSite(t, broker.Kinds()[0], narrowIDs)
	s.publishWide(1000, 1000+letters)
	s.publish(`{"id":"never"}`)
	p := s.start()
	p.expectCounts(0, letters+1, 0)
	p.expectReplay(0, letters+1)
	p.expect("SELECT count() FROM system.dead_letters", strconv.Itoa(letters+1))
	p.stop()

	// Small commits let the kill fall between two of them.
	s.configure(strings.NewReplacer("UInt8", "UInt32", "10ms", "10ms, rows: 500").Replace(narrowIDs))
	p = s.start()
	interrupted := make(chan struct{})
	go func(p *process) { _, _ = p.replayLetters(); close(interrupted) }(p)
	p.committed(2*(letters+1) + 1)
	p.Kill()
	<-interrupted

	p = s.start()
	replayed := int(p.status().Applied)
	t.Logf("%d of %d letters were replayed before the kill", replayed, letters)
	p.expectReplay(letters-replayed, 1)
	p.expectReplay(0, 1)
	p.expect("SELECT count(), uniqExact(id), min(id) FROM ids", fmt.Sprintf("%d\t%[1]d\t1000", letters))
	p.expect("SELECT payload FROM system.dead_letters", `{"id":"never"}`)
}

func TestDeadLettersAreBounded(t *testing.T) {
	t.Parallel()
	const letters = 5000
	s := newSite(t, broker.Kinds()[0], narrowIDs)
	s.publishWide(1000, 1000+letters)
	p := s.start()
	p.expectCounts(0, letters, 0)
	p.stop()
	committed := time.Now()

	kept := letters
	dropsUnder := func(bound, value string) {
		s.configure(narrowIDs + fmt.Sprintf("dead_letters: {%s: %s}", bound, value))
		p = s.start()
		before := kept
		p.eventually("letters to be dropped and counted", func() bool {
			kept = got(strconv.Atoi(strings.TrimSpace(p.query("SELECT count() FROM system.dead_letters"))))(t)
			return kept < before && strings.Contains(p.get("/metrics"), fmt.Sprintf("mergesink_dead_letters_dropped_total{bound=%q} %d\n", bound, before-kept))
		})
	}
	dropsUnder("max_size", "64KiB")
	p.expect("SELECT sum(bytes_on_disk) BETWEEN 32768 AND 65536 FROM system.parts WHERE table LIKE '%dead_letters'", "1")
	p.expect("SELECT min(offset), max(offset) FROM system.dead_letters", fmt.Sprintf("%d\t%d", letters-kept, letters-1))
	p.stop()

	time.Sleep(time.Until(committed.Add(time.Second)))
	if dropsUnder("max_age", "1s"); kept != 0 {
		t.Errorf("%d letters outlived max_age", kept)
	}
	p.expectCounts(0, letters, 0)
}

type forwarding struct {
	Forwarded, Missed, Pending int
	Error                      string
}

func (p *process) forwards(forwarded, pending int, cause string) {
	p.t.Helper()
	p.eventually(fmt.Sprintf("%d letters forwarded and %d pending with %q", forwarded, pending, cause), func() bool {
		var status struct {
			Pipelines map[string]struct{ Forwarding forwarding }
		}
		check(p.t, json.Unmarshal([]byte(p.get("/v1/status")), &status))
		f := status.Pipelines["main"].Forwarding
		return f.Forwarded == forwarded && f.Pending == pending && f.Missed == 0 && strings.Contains(f.Error, cause) && (f.Error == "") == (cause == "")
	})
}

// forwardedLetter is a message's value, and its headers with the key among them.
type forwardedLetter struct {
	value   string
	headers map[string]string
}

func (s *site) readForwarded(name string, count int) (letters []forwardedLetter) {
	if _, isKafka := s.broker.(*broker.Kafka); !isKafka {
		conn := got(nats.Connect(s.broker.Addr()))(s.t)
		defer conn.Close()
		stream := got(got(jetstream.New(conn))(s.t).Stream(s.ctx, name))(s.t)
		for i := range count {
			m, headers := got(stream.GetMsg(s.ctx, uint64(i+1)))(s.t), map[string]string{"key": "key"} // NATS has no key to keep.
			for name := range m.Header {
				headers[name] = m.Header.Get(name)
			}
			letters = append(letters, forwardedLetter{string(m.Data), headers})
		}
		return letters
	}
	client := got(kgo.NewClient(kgo.SeedBrokers(s.broker.Addr()), kgo.ConsumeTopics(name)))(s.t)
	defer client.Close()
	for len(letters) < count && s.ctx.Err() == nil {
		client.PollFetches(s.ctx).EachRecord(func(r *kgo.Record) {
			headers := map[string]string{"key": string(r.Key)}
			for _, h := range r.Headers {
				headers[h.Key] = string(h.Value)
			}
			letters = append(letters, forwardedLetter{string(r.Value), headers})
		})
	}
	return letters
}

func TestDeadLettersAreForwarded(t *testing.T) {
	onEachBroker(t, narrowIDs, func(t *testing.T, s *site) {
		dead, to, absent, first := s.topic+"-dead", "nats: {subject: %s}", "no NATS stream stores", 1
		if _, isKafka := s.broker.(*broker.Kafka); isKafka {
			to, absent, first = "kafka: {topic: %s}", "there is no Kafka topic", 0
		}
		s.configure(narrowIDs + "    dead_letters: {" + fmt.Sprintf(to, dead) + "}\n")
		s.publish(`{"id":1}`, `{"id":300}`, `{"id":301}`)
		p := s.start()
		p.forwards(0, 2, absent)
		s.publish(`{"id":2}`)
		p.expectCounts(2, 2, 0)
		if p.Kill(); !strings.Contains(p.Log(), "cannot forward dead letters") {
			t.Error("the outage was not logged")
		}

		p = s.start()
		p.forwards(0, 2, absent)
		check(t, s.broker.Create(s.ctx, dead, 1))
		p.forwards(2, 0, "")
		p.Kill()
		s.publish(`{"id":302}`)
		p = s.start()
		p.forwards(3, 0, "")
		p.expect("SELECT DISTINCT pipeline FROM system.checkpoints", "main")
		p.stop()
		if checked := s.launch("check"); checked.Wait() != nil || strings.Contains(checked.Output(), "not declared") {
			t.Errorf("check said: %s", checked.Output())
		}

		if count := got(s.broker.Count(s.ctx, dead))(t); count != 3 {
			t.Fatalf("the broker has %d letters, want 3", count)
		}
		for i, l := range s.readForwarded(dead, 3) {
			h := l.headers
			have := []string{l.value, h["key"], h["mergesink-pipeline"], h["mergesink-number"], h["mergesink-source"], h["mergesink-offset"]}
			want := []string{fmt.Sprintf(`{"id":%d}`, 300+i), "key", "main", strconv.Itoa(i + 1), s.topic, strconv.Itoa(first + []int{1, 2, 4}[i])}
			if !slices.Equal(have, want) || !strings.Contains(h["mergesink-reason"], "UInt8") || h["mergesink-partition"] == "" {
				t.Errorf("letter %d is %v, want %q", i, l, want)
			}
		}
	})
}
