package e2e

import (
	"strings"
	"testing"
	"time"
)

func TestRestartResumes(t *testing.T) {
	onEachBroker(t, shopConfig, func(t *testing.T, s *site) {
		shop := newShop(1)
		for range 3 {
			before := shop.events
			s.send(shop.next(2000)) // These events arrive while the service is stopped.
			p := s.start()
			if consumed := p.status().Consumed; consumed < before {
				t.Errorf("a restart took the count from %d to %d", before, consumed)
			}
			s.send(shop.next(2000))
			shop.expectTables(p)
			p.stop()
		}
	})
}

func TestSIGTERMCommitsWhatWasRead(t *testing.T) {
	config := strings.Replace(visits, "interval: 20ms", "interval: 10m", 1)
	onEachBroker(t, config, func(t *testing.T, s *site) {
		s.publish(visit("2026-03-01 12:00:00", "news", 1, 30, 1), "not JSON")
		// Nothing shows from outside that a message has been read, so each try waits longer for it.
		for wait := 200 * time.Millisecond; wait < 30*time.Second; wait *= 2 {
			p := s.start()
			time.Sleep(wait)
			p.expect("SELECT count() FROM site_minutes", "0")
			p.stop()
			if got := s.queryFolder("data", "SELECT seconds FROM site_minutes"); got != "" {
				sameLines(t, "the folder after SIGTERM", got, "30\n")
				s.start().expectCounts(1, 1, 0)
				return
			}
		}
		t.Fatal("SIGTERM never committed the messages")
	})
}

func TestSecondProcessIsRefused(t *testing.T) {
	s := visitsSite(t)
	first := s.start()
	for _, args := range [][]string{{"run"}, {"sql", "--data-dir", "data", "-q", "SELECT 1"}} {
		second := s.launch(args...)
		if code := second.exitCode(); code != 1 || !strings.Contains(second.Log(), "another") {
			t.Errorf("%v exited %d saying %q; want 1, and word of another process", args, code, second.Log())
		}
	}
	s.publish(visit("2026-03-01 12:00:00", "news", 1, 30, 1))
	first.expectCounts(1, 0, 0)
	first.stop()
}

func TestWrongConfigurationExits2(t *testing.T) {
	s := visitsSite(t)
	if code := s.launch("check").exitCode(); code != 0 {
		t.Errorf("check exited %d on a good file", code)
	}
	s.configure(strings.Replace(visits, "partition_by", "partiton_by", 1))
	for _, command := range []string{"check", "run"} {
		p := s.launch(command)
		if code := p.exitCode(); code != 2 || !strings.Contains(p.Log(), "pipelines.yaml:8") || !strings.Contains(p.Log(), "partition_by") {
			t.Errorf("%s exited %d saying %q; want 2, with the file, the line and the fix", command, code, p.Log())
		}
	}
}
