package e2e

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/test/internal/service"
)

var (
	kills = flag.Int("kills", 20, "how many times TestSIGKILL kills the service in mid-stream")
	seed  = flag.Uint64("seed", 1, "picks the events and the moments of TestSIGKILL")
)

func TestSIGKILL(t *testing.T) {
	onEachBroker(t, shopConfig, func(t *testing.T, s *site) {
		t.Logf("-seed %d", *seed)
		random, shop := rand.New(rand.NewPCG(*seed, 1)), newShop(*seed)
		load := startLoad(s, shop)
		var committed int64
		wanted := *kills
		if testing.Short() {
			wanted /= 3
		}
		for midStream, tries := 0, 0; midStream < wanted; tries++ {
			if tries == 10*wanted {
				t.Fatalf("only %d of %d kills fell in mid-stream", midStream, tries)
			}
			if random.IntN(4) == 0 { // Some rounds add a kill around the time of recovery.
				p := s.launch("run")
				time.Sleep(time.Duration(random.Int64N(int64(30 * time.Millisecond))))
				p.Kill()
			}
			seen, published := killUnderLoad(s, load, time.Duration(random.Int64N(int64(60*time.Millisecond))))
			before := committed
			if committed = inspectCrash(s); committed < seen {
				t.Fatalf("the status or a query showed %d events as committed, but the kill left %d", seen, committed)
			}
			if before < committed && committed < published {
				midStream++
			}
			t.Logf("killed with %d of %d events committed", committed, published)
		}
		check(t, load.stop())

		s.configure("memory_limit: 1GiB\n" + shopConfig) // Counting millions of distinct IDs needs this much memory.
		p := s.start()
		shop.expectTables(p)
		for _, table := range []string{"changes", "totals", "carts"} {
			p.expect("OPTIMIZE TABLE " + table + " FINAL")
		}
		shop.expectTables(p)
		p.stop()
	})
}

// killUnderLoad starts the service and kills it a delay after its first commit. It returns how many
// events the service had last shown as committed, and how many the broker held before the kill.
func killUnderLoad(s *site, l *load, delay time.Duration) (seen, published int64) {
	p := s.start()
	seen = p.status().Consumed
	l.limit.Store(seen + loadAhead)
	reader := startQueries(s, p.Service)
	seen = p.committed(seen + 1).Consumed
	<-reader.answered
	for end := time.Now().Add(delay); time.Now().Before(end); time.Sleep(min(pollInterval, time.Until(end))) {
		seen = p.status().Consumed
		l.limit.Store(seen + loadAhead)
	}
	// On a busy machine the service may be quicker than the producer. The kill then follows the next publication.
	before := l.published.Load()
	for before <= seen+2*publishedAtOnce && l.published.Load() == before && s.ctx.Err() == nil {
		time.Sleep(100 * time.Microsecond)
	}
	published = l.published.Load()
	reader.killing.Store(true)
	p.Kill()
	if p.exitCode() != -1 {
		s.t.Fatalf("the service ended before it was killed: %v", p.Wait())
	}
	check(s.t, reader.Wait())
	return max(seen, reader.seen), published
}

// agreement reads all the tables from one snapshot: the events in them, and whether they agree.
const agreement = `SELECT (SELECT count() FROM changes) + (SELECT count() FROM system.dead_letters),
	(SELECT count() FROM changes) = (SELECT sum(changes) FROM totals),
	(SELECT sum(sign * cents) FROM changes) = (SELECT sum(net) FROM totals),
	(SELECT sum(sign * cents) FROM changes) = (SELECT sum(cents) FROM carts),
	(SELECT sum(sign) FROM changes) = (SELECT count() FROM carts)`

// queries runs that without a pause, until the service is killed.
type queries struct {
	errgroup.Group
	answered chan struct{} // answered is closed at the first answer or failure.
	killing  atomic.Bool
	seen     int64 // seen is the greatest number of events in an answer.
}

func startQueries(s *site, p *service.Service) *queries {
	q := &queries{answered: make(chan struct{})}
	answered := sync.OnceFunc(func() { close(q.answered) })
	q.Go(func() error {
		defer answered()
		for ; ; answered() {
			var answer strings.Builder
			err := p.Query(s.ctx, agreement, &answer)
			if _, refused := errors.AsType[*service.HTTPError](err); err != nil && !refused && q.killing.Load() {
				return nil
			} else if err != nil {
				return err
			}
			before := q.seen
			if _, err := fmt.Sscanf(answer.String(), "%d\t1\t1\t1\t1\n", &q.seen); err != nil || q.seen < before {
				return fmt.Errorf("after %d events, the tables disagree or went back: %s", before, answer.String())
			}
		}
	})
	return q
}

// inspectCrash checks that the tables that a kill left agree with each other, and returns how many
// events they hold. It opens a copy, so that the service is left to recover by itself.
func inspectCrash(s *site) int64 {
	s.t.Helper()
	dir := filepath.Join(s.dir, "copy")
	check(s.t, os.CopyFS(dir, os.DirFS(filepath.Join(s.dir, "data"))))
	defer os.RemoveAll(dir)
	output := s.queryFolder(dir, `
		SELECT count(), sum(sign * cents), sum(sign) FROM changes;
		SELECT sum(changes), sum(net) FROM totals;
		SELECT sum(cents), count() FROM carts;
		SELECT count() FROM system.dead_letters`)
	var changes, net, carts, summedChanges, summedNet, collapsedNet, collapsedCarts, bad int64
	_, err := fmt.Sscan(output, &changes, &net, &carts, &summedChanges, &summedNet, &collapsedNet, &collapsedCarts, &bad)
	if err != nil || summedChanges != changes || summedNet != net || collapsedNet != net || collapsedCarts != carts {
		s.t.Fatalf("the tables disagree after a kill (%v):\n%s", err, output)
	}
	return changes + bad
}

// loadAhead is how many events the producer may be ahead of the last commit seen. It is several
// flushes' worth, and keeps a slow machine from piling up a backlog.
const loadAhead = 8000

// publishedAtOnce is about how many events the producer sends before it waits for the broker.
const publishedAtOnce = 250

// load publishes a shop's events in the background, at up to 50,000 a second.
type load struct {
	published atomic.Int64 // published counts the events that the broker has acknowledged.
	limit     atomic.Int64 // limit is the count at which publishing pauses.
	stop      func() error // After stop returns, the shop counts exactly the events that were published.
}

func startLoad(s *site, shop *shop) *load {
	running, cancel := context.WithCancel(s.ctx)
	var producer errgroup.Group
	l := &load{stop: func() error { cancel(); return producer.Wait() }}
	producer.Go(func() error {
		for tick := time.Tick(5 * time.Millisecond); running.Err() == nil; <-tick {
			if shop.events >= l.limit.Load() {
				continue
			}
			if err := s.broker.Publish(s.ctx, s.topic, slices.Values(shop.next(publishedAtOnce))); err != nil {
				return err
			}
			l.published.Store(shop.events)
		}
		return nil
	})
	s.t.Cleanup(func() {
		if err := l.stop(); err != nil {
			s.t.Log("the producer failed:", err)
		}
	})
	return l
}
