package e2e

import (
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/test/internal/broker"
	"github.com/mergesink/mergesink/test/internal/service"
)

// numbersConfig keeps each message's number as a row.
const numbersConfig = `
tables:
  numbers: {engine: MergeTree, columns: {n: UInt32}, order_by: [n]}
pipelines:
  main: {source: $SOURCE, flush: {interval: 20ms}, into: [{table: numbers}]}
`

// count publishes the numbers from first to last.
func (s *natsSite) count(subject string, first, last int) {
	s.t.Helper()
	var messages []broker.Message
	for n := first; n <= last; n++ {
		messages = append(messages, broker.Message{Value: fmt.Appendf(nil, `{"n":%d}`, n)})
	}
	check(s.t, s.server.Publish(s.ctx, subject, slices.Values(messages)))
}

// expectNumbers waits for exactly the numbers in these ranges, each given by its first and last.
func (p *process) expectNumbers(ranges ...int) {
	p.t.Helper()
	var want []string
	for r := range slices.Chunk(ranges, 2) {
		for n := r[0]; n <= r[1]; n++ {
			want = append(want, fmt.Sprint(n))
		}
	}
	p.expectCounts(int64(len(want)), 0, 0)
	p.expect("SELECT n FROM numbers ORDER BY n", want...)
}

// reaches waits for a state, and checks what the status gives as its cause.
func (p *process) reaches(state string, causes ...string) (status service.Pipeline) {
	p.t.Helper()
	p.eventually(fmt.Sprint(state, causes), func() bool {
		var err error
		status, err = p.Pipeline(p.ctx, "main")
		check(p.t, err)
		found := status.State == state && !slices.ContainsFunc(causes, func(cause string) bool { return !strings.Contains(status.Error, cause) })
		if !found && status.State == "halted" {
			p.t.Fatalf("halted with %q, want %s with %q", status.Error, state, causes)
		}
		return found
	})
	return status
}

func (p *process) catchesUp() {
	p.t.Helper()
	p.eventually("a lag of 0", func() bool { status := p.status(); return status.State == "running" && status.Lag == 0 })
}

// readTen has a new pipeline read the numbers from 1 to 10, and stop.
func (s *natsSite) readTen() {
	s.t.Helper()
	s.reads(numbersConfig, "stream: S")
	s.count("ours", 1, 10)
	p := s.start()
	p.expectNumbers(1, 10)
	p.stop()
}

// haltsWith starts the service, which must halt and yet answer with the rows that it had.
func (s *natsSite) haltsWith(rows string, causes ...string) {
	s.t.Helper()
	p := s.start()
	p.reaches("halted", append(causes, "on_gap: continue")...)
	p.expect("SELECT count() FROM numbers", rows)
	p.stop()
}

// goesOn runs with on_gap: continue until it has these numbers, and then checks that the one gap
// outlasts a kill.
func (s *natsSite) goesOn(gap string, numbers ...int) {
	s.t.Helper()
	s.reads(numbersConfig, "stream: S, on_gap: continue")
	p := s.start()
	p.expectNumbers(numbers...)
	p.catchesUp()
	p.Kill()
	sameLines(s.t, "the gaps", s.queryFolder("data", storedGaps), gap+"\n")
}

const storedGaps = "SELECT from_offset, to_offset FROM system.gaps"

func TestNATSKillBetweenCommitAndAck(t *testing.T) {
	const wanted, window = 3, 40
	onEachRetention(t, func(s *natsSite, retention jetstream.RetentionPolicy) {
		s.create(jetstream.StreamConfig{Retention: retention}, jetstream.ConsumerConfig{AckWait: 15 * time.Millisecond, MaxAckPending: window})
		s.reads(shopConfig, "stream: S")
		shop, between := newShop(1), 0
		for round := int64(0); between < wanted; round++ {
			if round == 10*wanted {
				s.t.Fatalf("only %d of %d kills fell between a commit and its acknowledgement", between, round)
			}
			p := s.start()
			s.send(shop.recur(5 * window))
			p.committed(shop.events)
			p.eventually("the acknowledgements", func() bool { return s.state().Msgs == 0 })
			s.relay.trap.Store(true)
			s.send(shop.recur(3 * window))
			p.eventually("an acknowledgement to be sent", func() bool { return s.relay.trapped.Load() > round })
			p.Kill()
			// Each message is one event, so sequences and counts compare.
			if acknowledged, committed := int64(s.state().FirstSeq)-1, inspectCrash(s.site); acknowledged > committed {
				s.t.Fatalf("%d messages were acknowledged, but only %d committed", acknowledged, committed)
			} else if acknowledged < committed {
				between++
			}
		}
		p := s.start()
		shop.expectTables(p)
		p.expect("OPTIMIZE TABLE carts FINAL")
		shop.expectTables(p)
		p.eventually("the acknowledgements", func() bool { return s.state().Msgs == 0 })
		p.catchesUp()
	}, jetstream.InterestPolicy, jetstream.WorkQueuePolicy)
}

// recur returns changes to so few carts that any two out of order would leave a wrong one standing.
func (s *shop) recur(count int) (messages []broker.Message) {
	for len(messages) < count {
		cart := s.random.IntN(20)
		if cents, ok := s.carts[cart]; ok {
			messages = append(messages, s.change(cart, cents, -1))
		}
		s.carts[cart] = 1 + s.random.IntN(100_000)
		messages = append(messages, s.change(cart, s.carts[cart], 1))
	}
	return messages
}

func TestNATSPurge(t *testing.T) {
	onEachRetention(t, func(s *natsSite, retention jetstream.RetentionPolicy) {
		s.create(jetstream.StreamConfig{Retention: retention}, jetstream.ConsumerConfig{})
		s.readTen()
		s.count("ours", 11, 30)
		check(s.t, s.stream.Purge(s.ctx, jetstream.WithPurgeSequence(26)))
		s.haltsWith("10", `NATS stream "S"`, "sequences 11 to 25 were removed")
		s.goesOn("11\t26", 1, 10, 26, 30)
	})
}

func TestNATSLimitsOvertake(t *testing.T) {
	onEachRetention(t, func(s *natsSite, retention jetstream.RetentionPolicy) {
		s.create(jetstream.StreamConfig{Retention: retention, MaxMsgs: 10}, jetstream.ConsumerConfig{})
		s.readTen()
		s.count("ours", 11, 40)
		s.haltsWith("10", "sequences 11 to 30 were removed")
		s.goesOn("11\t31", 1, 10, 31, 40)
	})
}

func TestNATSRecreatedStream(t *testing.T) {
	onEachRetention(t, func(s *natsSite, retention jetstream.RetentionPolicy) {
		recreate := func(first, last int) {
			check(s.t, s.server.JetStream().DeleteStream(s.ctx, "S"))
			s.create(jetstream.StreamConfig{Retention: retention}, jetstream.ConsumerConfig{})
			s.count("ours", first, last)
			s.reads(numbersConfig, "stream: S")
			s.haltsWith(fmt.Sprint(first-1), "deleted and recreated")
		}
		reset := func(last int) {
			check(s.t, s.launch("offsets", "reset", "-c", "pipelines.yaml", "--pipeline", "main", "--to", "earliest").Wait())
			p := s.start()
			p.expectNumbers(1, last)
			p.stop()
		}
		s.create(jetstream.StreamConfig{Retention: retention}, jetstream.ConsumerConfig{})
		s.readTen()
		recreate(11, 15) // The new stream has fewer messages than the position.
		s.goesOn("11\t11", 1, 15)
		recreate(16, 35) // The new stream has more messages than the position.
		reset(35)
		recreate(36, 38)
		reset(38)
		recreate(39, 50)
		s.reads(numbersConfig, "stream: S, on_gap: continue")
		s.start().expectNumbers(1, 50)
	})
}

// An older copy of the server's folder stands for what a power cut leaves of it.
func TestNATSServerLosesItsTail(t *testing.T) {
	onEachRetention(t, func(s *natsSite, retention jetstream.RetentionPolicy) {
		s.create(jetstream.StreamConfig{Retention: retention}, jetstream.ConsumerConfig{})
		s.readTen()
		s.stopServer()
		synced := s.storeDir() + "-synced"
		check(s.t, os.CopyFS(synced, os.DirFS(s.storeDir())))
		s.startServer()
		s.count("ours", 11, 20)
		p := s.start()
		p.expectNumbers(1, 20)
		p.stop()

		s.stopServer()
		check(s.t, os.RemoveAll(s.storeDir()))
		check(s.t, os.Rename(synced, s.storeDir()))
		s.startServer()
		s.count("ours", 21, 24)
		s.haltsWith("20", "truncated", "sequences 11 to 20")
		s.count("ours", 25, 40) // The stream is now longer than the position.
		s.haltsWith("20", "truncated", "sequences 11 to 20")
		s.goesOn("11\t21", 1, 40)
	})
}

func TestNATSFilteredSubjects(t *testing.T) {
	onEachRetention(t, func(s *natsSite, retention jetstream.RetentionPolicy) {
		s.create(jetstream.StreamConfig{Retention: retention}, jetstream.ConsumerConfig{FilterSubject: "ours"})
		s.reads(numbersConfig, "stream: S, subjects: [ours]")
		s.count("theirs", 101, 110)
		s.count("ours", 1, 10)
		s.count("theirs", 111, 120)
		p := s.start()
		p.expectNumbers(1, 10)
		p.catchesUp()
		if retention == jetstream.LimitsPolicy {
			p.eventually("the position to pass their messages", func() bool { return p.query("SELECT next_offset FROM system.checkpoints") == "31\n" })
		}
		check(s.t, s.stream.Purge(s.ctx))
		s.count("theirs", 121, 130)
		s.count("ours", 11, 20)
		p.expectNumbers(1, 20)
		p.Kill()

		s.count("theirs", 131, 140)
		s.count("ours", 21, 30)
		p = s.start()
		p.expectNumbers(1, 30)
		p.catchesUp()
		p.expect(storedGaps)
	})
}

func TestNATSServerDownAndRestarted(t *testing.T) {
	onEachRetention(t, func(s *natsSite, retention jetstream.RetentionPolicy) {
		s.create(jetstream.StreamConfig{Retention: retention}, jetstream.ConsumerConfig{})
		s.reads(shopConfig, "stream: S")
		s.stopServer()
		p := s.start()
		p.reaches("waiting", "cannot reach NATS")
		p.expect("SELECT count() FROM changes", "0")

		shop := newShop(2)
		var made []broker.Message
		resume := func() []broker.Message { // A producer goes on after what the server kept.
			s.startServer()
			return made[s.state().LastSeq:]
		}
		for range 2 {
			unsent, server, before := resume(), s.server, p.status().Consumed
			producing, stop := context.WithCancel(s.ctx)
			var producer errgroup.Group
			producer.Go(func() error {
				for tick := time.Tick(10 * time.Millisecond); ; <-tick {
					if err := server.Publish(producing, s.topic, slices.Values(unsent)); err != nil {
						return err
					}
					unsent = shop.recur(50)
					made = append(made, unsent...)
				}
			})
			p.committed(before + 500)
			s.stopServer()
			stop()
			_ = producer.Wait() // The producer ends by failing.
			seen := p.reaches("waiting", "cannot reach NATS").Consumed
			p.expect(fmt.Sprint("SELECT count() >= ", seen, " FROM changes"), "1")
		}
		s.send(resume())
		shop.expectTables(p)
		p.catchesUp()
		p.expect(storedGaps)
	})
}

func TestNATSPlainSubjects(t *testing.T) {
	t.Parallel()
	s := newNATSSite(t)
	say := func(first, last int) {
		conn := s.server.JetStream().Conn()
		for n := first; n <= last; n++ {
			check(t, conn.Publish([]string{"ours", "theirs"}[n%2], fmt.Appendf(nil, `{"n":%d}`, n)))
		}
		check(t, conn.Flush())
	}
	s.reads(numbersConfig, "subjects: [ours, theirs], at_most_once: true")
	say(1, 10) // No one is listening.
	p := s.start()
	p.reaches("running")
	say(11, 20)
	p.expectNumbers(11, 20)

	s.stopServer()
	p.reaches("waiting", "cannot reach NATS")
	s.startServer()
	p.reaches("running")
	say(21, 30)
	p.expectNumbers(11, 30)
	p.stop()

	reset := s.launch("offsets", "reset", "-c", "pipelines.yaml", "--pipeline", "main", "--to", "earliest")
	if reset.exitCode() == 0 || !strings.Contains(reset.Log(), "no position to move") {
		t.Errorf("offsets reset said: %s", reset.Log())
	}
	p = s.start()
	p.reaches("running")
	say(31, 40)
	p.expectNumbers(11, 40)
}
