//go:build real

package nats

import (
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/test/internal/service"
)

// publishGap paces each stream's load, at up to 50 messages a second.
const publishGap = 20 * time.Millisecond

// load publishes numbered events to one stream, and remembers which were acknowledged. It never
// repeats one, so an event that counts twice is the reader's fault.
type load struct {
	stream string
	js     atomic.Pointer[jetstream.JetStream]
	paused atomic.Bool
	stop   func() // stop returns once nothing more is published.

	mu    sync.Mutex
	sent  int            // The events are numbered from 1.
	acked map[int]uint64 // acked holds the sequence that the stream gave each event.
}

// publish sends the next event. One that is not acknowledged may have been stored all the same.
func (l *load) publish(ctx context.Context) error {
	l.mu.Lock()
	l.sent++
	id := l.sent
	l.mu.Unlock()
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	ack, err := (*l.js.Load()).Publish(ctx, l.stream, fmt.Appendf(nil, `{"id": %d, "n": 1}`, id), jetstream.WithRetryAttempts(0))
	l.mu.Lock()
	defer l.mu.Unlock()
	if err == nil {
		l.acked[id] = ack.Sequence
	}
	return err
}

func (l *load) acknowledged() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return int64(len(l.acked))
}

// startLoad publishes to both streams until the totals are checked.
func (s *site) startLoad() {
	for _, stream := range streams {
		l := &load{stream: stream, acked: map[int]uint64{}}
		js := s.js
		l.js.Store(&js)
		ctx, cancel := context.WithCancel(s.t.Context())
		var running sync.WaitGroup
		running.Go(func() {
			for ctx.Err() == nil {
				if !l.paused.Load() {
					_ = l.publish(ctx) // Faults make some publishes fail.
				}
				time.Sleep(publishGap)
			}
		})
		l.stop = func() { cancel(); running.Wait() }
		s.loads[stream] = l
	}
}

// advance waits until both streams have taken more events, and their pipelines have caught up. It
// shows that publishing and reading work in the cluster's present state.
func (s *site) advance() {
	s.t.Helper()
	for _, stream := range streams {
		acked := s.awaitPublishes(stream)
		s.await(stream, "progress", func(p service.Pipeline) bool { return p.Consumed >= acked })
	}
}

// awaitPublishes waits for a stream to acknowledge more events, and returns their number in all.
func (s *site) awaitPublishes(stream string) int64 {
	s.t.Helper()
	l := s.loads[stream]
	wanted := l.acknowledged() + 30
	s.eventually("publishes to "+stream, func(context.Context) error {
		if now := l.acknowledged(); now < wanted {
			return fmt.Errorf("%d of %d are acknowledged", now, wanted)
		}
		return nil
	})
	return wanted
}

// expectExact ends the load, and checks both tables. Each acknowledged event must count once, and
// any other at most once. The limits stream's table must also equal what another reader finds.
func (s *site) expectExact() {
	s.t.Helper()
	s.advance()
	for _, stream := range streams {
		l := s.loads[stream]
		l.stop()
		s.eventually("a last publish to "+stream, l.publish)
		s.await(stream, "the last event", func(service.Pipeline) bool {
			return s.query(fmt.Sprintf("SELECT count() FROM %s WHERE id = %d", stream, l.sent)) == "1\n"
		})
		counts := s.counts(stream)
		rivals := map[int]int{} // rivals maps a missing event to the event that was read at its sequence.
		for id := 1; id <= l.sent; id++ {
			missing := l.acked[id] != 0 && counts[id] == 0
			if missing {
				if rival := s.rivalOnOldServer(stream, l.acked[id]); rival != 0 {
					s.t.Logf("the server gave sequence %d of %s to both event %d and event %d", l.acked[id], stream, rival, id)
					rivals[id] = rival
					continue
				}
			}
			if counts[id] > 1 || missing {
				s.t.Fatalf("event %d of %s, acknowledged as sequence %d, counts %d times; these events were read near that sequence:\n%s",
					id, stream, l.acked[id], counts[id], s.query(fmt.Sprintf("SELECT * FROM %s WHERE abs(toInt64(sequence) - %d) < 3 ORDER BY sequence", stream, l.acked[id])))
			}
		}
		if stream == limits {
			stored := s.readStream(stream)
			for id, rival := range rivals { // The leader may hold either of the two.
				stored[rival] += stored[id]
				delete(stored, id)
			}
			if !maps.Equal(counts, stored) {
				s.t.Fatalf("the table has %d events, which differ from the %d of stream %s", len(counts), len(stored), stream)
			}
		}
		s.t.Logf("%s: %d sent, %d acknowledged, %d counted", stream, l.sent, len(l.acked), len(counts))
	}
	if gaps := s.query("SELECT * FROM system.gaps"); gaps != "" {
		s.t.Errorf("nothing was lost, but these gaps were recorded:\n%s", gaps)
	}
	for _, hint := range []string{"is JetStream enabled", "may this user", "grant this user", "tls"} {
		if strings.Contains(s.logs+s.service.Log(), hint) {
			s.t.Errorf("the log gives the hint %q, which cannot be the cause", hint)
		}
	}
}

// rivalOnOldServer returns the event that was read at a sequence, or 0. It answers only for NATS 2.9,
// whose new leader sometimes acknowledges a message with the sequence of the last one before it.
// No reader can get both.
func (s *site) rivalOnOldServer(table string, sequence uint64) (id int) {
	if !strings.HasPrefix(s.js.Conn().ConnectedServerVersion(), "2.9.") {
		return 0
	}
	_, err := fmt.Sscan(s.query(fmt.Sprintf("SELECT max(id) FROM %s WHERE sequence = %d", table, sequence)), &id)
	check(s.t, err)
	return id
}

// counts returns how often a table has counted each event.
func (s *site) counts(table string) map[int]int {
	counts := map[int]int{}
	for line := range strings.Lines(s.query("SELECT id, n FROM " + table)) {
		var id, n int
		_, err := fmt.Sscan(line, &id, &n)
		check(s.t, err)
		counts[id] = n
	}
	return counts
}

// readStream returns how often a stream holds each event. It asks the leader for each sequence, and
// so shares nothing with the way that mergesink reads.
func (s *site) readStream(name string) map[int]int {
	var stream jetstream.Stream
	s.eventually("stream "+name, func(ctx context.Context) (err error) {
		stream, err = s.js.Stream(ctx, name)
		return err
	})
	counts := map[int]int{}
	for sequence := range s.settled(name).State.LastSeq {
		s.eventually(fmt.Sprint("sequence ", sequence+1), func(ctx context.Context) error {
			m, err := stream.GetMsg(ctx, sequence+1)
			if err != nil {
				return err
			}
			var event struct{ ID int }
			check(s.t, json.Unmarshal(m.Data, &event))
			counts[event.ID]++
			return nil
		})
	}
	return counts
}
