package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/mergesink/mergesink/test/internal/broker"
)

type reloadOutcome struct {
	Time   time.Time
	OK     bool
	Errors []string
}

func (p *process) lastReload() reloadOutcome {
	p.t.Helper()
	var status struct{ Reload reloadOutcome }
	check(p.t, json.Unmarshal([]byte(p.get("/v1/status")), &status))
	return status.Reload
}

// hangUp sends SIGHUP, and returns what came of it.
func (p *process) hangUp() (outcome reloadOutcome) {
	p.t.Helper()
	before := p.lastReload().Time
	check(p.t, p.Signal(syscall.SIGHUP))
	p.eventually("a reload", func() bool { outcome = p.lastReload(); return !outcome.Time.Equal(before) })
	return outcome
}

func (p *process) mustReload() {
	p.t.Helper()
	if outcome := p.hangUp(); !outcome.OK {
		p.t.Fatalf("the reload was refused: %v", outcome.Errors)
	}
}

// call sends a request, and returns any reply.
func (p *process) call(method, path, body string) (status int, reply string, err error) {
	request, err := http.NewRequestWithContext(p.ctx, method, p.URL+path, strings.NewReader(body))
	if err != nil {
		return 0, "", err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return 0, "", err
	}
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	return response.StatusCode, string(text), err
}

func (p *process) expectReply(method, path, body string, status int, part string) {
	p.t.Helper()
	if got, reply, err := p.call(method, path, body); err != nil || got != status || !strings.Contains(reply, part) {
		p.t.Fatalf("%s: got %d %q (%v), want %d and %q", path, got, reply, err, status, part)
	}
}

// reloadedShop is one of a series of files, each of which adds a column and restarts both of its pipelines.
func reloadedShop(round int) string {
	tables, pipelines := "tables:\n  tally: {engine: SummingMergeTree, columns: {k: UInt8, n: UInt64}, order_by: k}\n", "pipelines:\n"
	pipelines += fmt.Sprintf("  posts: {source: http, into: tally, flush: {interval: %dms}}\n", 10+round)
	if round%3 == 1 {
		tables += fmt.Sprintf("  extra%d: {engine: MergeTree, columns: {n: UInt64}, order_by: n}\n", round)
		pipelines += fmt.Sprintf("  extra: {source: http, into: extra%d}\n", round)
	}
	columns := "{id: UInt64, cart: UInt32, cents: UInt32, sign: Int8"
	grown := columns
	for i := range round {
		grown += fmt.Sprintf(", added%d: UInt8 DEFAULT 1", i)
	}
	return strings.NewReplacer("tables:\n", tables, "pipelines:\n", pipelines, "columns: "+columns, "columns: "+grown).Replace(shopConfig)
}

// postUntil posts ones without a key, so that a post that was repeated or dropped would show.
func postUntil(p *process, accepted *atomic.Int64) (stop func() error) {
	var posters errgroup.Group
	var stopping atomic.Bool
	for range 2 {
		posters.Go(func() error {
			for ; !stopping.Load(); time.Sleep(time.Millisecond) {
				status, reply, err := p.call("POST", "/v1/pipelines/posts/events", `{"n":1}`)
				if status == http.StatusOK {
					accepted.Add(1)
				} else if status != http.StatusTooManyRequests {
					return fmt.Errorf("a post got %d %q: %w", status, reply, err)
				}
			}
			return nil
		})
	}
	return func() error { stopping.Store(true); return posters.Wait() }
}

func TestReloadsUnderLoadAndThroughSIGKILL(t *testing.T) {
	t.Parallel()
	s, shop := newSite(t, broker.Kinds()[0], reloadedShop(0)), newShop(1)
	load, round := startLoad(s, shop), 0
	var posted atomic.Int64
	for life := range 3 {
		p := s.start()
		stopPosting := postUntil(p, &posted)
		for range 4 {
			seen := p.status().Consumed
			load.limit.Store(seen + loadAhead/4)
			p.committed(seen + 1)
			round++
			s.configure(reloadedShop(round))
			p.mustReload()
		}
		check(t, stopPosting())
		if restarts := strings.Count(p.Log(), `"restarted pipeline" pipeline=main`); restarts != 4 {
			t.Errorf("4 reloads restarted the pipeline %d times", restarts)
		}
		round++
		s.configure(reloadedShop(round))
		check(t, p.Signal(syscall.SIGHUP))
		time.Sleep(time.Duration(life) * 4 * time.Millisecond) // The sleep lets the kill fall within the reload.
		p.Kill()
	}
	check(t, load.stop())
	p := s.start()
	shop.expectTables(p)
	p.expect("SELECT sum(added0), sum(added14) FROM changes", fmt.Sprintf("%d\t%[1]d", shop.events-shop.bad))
	p.expect("SELECT n FROM tally", fmt.Sprint(posted.Load()))
}

func TestARefusedReloadChangesNothing(t *testing.T) {
	s := visitsSite(t)
	p := s.start()
	added := strings.Replace(visits, "tables:\n", "tables:\n  added: {engine: MergeTree, columns: {n: UInt64}, order_by: n}\n", 1)
	for place, config := range map[string]string{
		"pipelines.yaml:9: tables.site_minutes":              strings.Replace(added, "partition_by", "partiton_by", 1),
		"pipelines.yaml:3: memory_limit: this cannot change": "memory_limit: 300MiB" + added,
		"pipelines.yaml:6: tables.site_minutes":              strings.Replace(added, "[site, minute]", "[minute, site]", 1),
	} {
		s.configure(config)
		if outcome := p.hangUp(); outcome.OK || !strings.Contains(fmt.Sprint(outcome.Errors), place) {
			t.Errorf("got %+v, want %q", outcome, place)
		}
		p.eventually("the problem in the log", func() bool { return strings.Contains(p.Log(), place) })
	}
	p.expect("SELECT count() FROM system.tables WHERE name = 'added'", "0")
	s.publish(visit("2026-03-01 12:00:00", "news", 1, 30, 1))
	p.expectCounts(1, 0, 0)

	s.configure("log: {level: debug}\nendpoints: {one: {sql: SELECT 41 + 1 AS n FROM site_minutes}}" + added)
	p.mustReload()
	p.expectReply("GET", "/v1/endpoints/one", "", 200, "42")
	p.expectReply("POST", "/", "DROP TABLE added", 403, "added")
	p.eventually("a debug line", func() bool {
		s.publish(visit("2026-03-01 12:00:00", "internal", 1, 30, 1))
		return strings.Contains(p.Log(), "level=DEBUG")
	})
	if strings.Contains(p.Log(), "restarted pipeline") {
		t.Error("a pipeline that had not changed was restarted")
	}
}

func TestSIGHUPEndsNeitherAStartNorAStop(t *testing.T) {
	s := visitsSite(t)
	p := s.launch("run")
	for !strings.Contains(p.Log(), "starting") && s.ctx.Err() == nil {
		time.Sleep(100 * time.Microsecond)
	}
	go func() {
		for p.Signal(syscall.SIGHUP) == nil {
			time.Sleep(time.Millisecond)
		}
	}()
	check(t, p.Listening(s.ctx))
	s.publish(visit("2026-03-01 12:00:00", "news", 1, 30, 1))
	p.expectCounts(1, 0, 0)
	p.stop()
}

func TestAPauseHoldsUnderLoadAndThroughSIGKILL(t *testing.T) {
	t.Parallel()
	s, shop := newSite(t, broker.Kinds()[0], shopConfig), newShop(2)
	path := filepath.Join(s.dir, "pipelines.yaml")
	text, err := os.ReadFile(path)
	check(t, err)
	check(t, os.WriteFile(path, []byte(strings.Replace(string(text), "http: {", "http: {ready_lag: 100, ", 1)), 0o644))
	load, p := startLoad(s, shop), s.start()
	load.limit.Store(loadAhead)
	p.committed(1)
	for range 2 {
		p.expectReply("POST", "/v1/pipelines/main/pause", "", 200, `{"paused":true}`)
	}
	held := p.status().Consumed
	check(t, load.stop())
	s.send(shop.next(500))
	p.expectReply("POST", "/v1/pipelines/main/events", `{"id":1}`, 429, "paused")
	p.expectReply("POST", "/v1/pipelines/main/dead-letters/replay", "", 429, "paused")
	p.mustReload()
	if got := p.status(); got.State != "paused" || got.Consumed != held {
		t.Errorf("after a reload: %+v, want it paused at %d", got, held)
	}
	p.Kill()

	p = s.start()
	p.expectReply("GET", "/readyz", "", 503, "http.ready_lag")
	p.eventually("the lag", func() bool { return p.status().Lag == shop.events-held })
	p.expect("SELECT DISTINCT pipeline FROM system.checkpoints", "main")
	command := s.launch("status", "--url", p.URL, "--interval", "10ms")
	check(t, command.Wait())
	if row := strings.Fields(strings.Split(command.Output(), "\n")[1]); fmt.Sprint(row[:3], row[4:6]) != fmt.Sprintf("[main paused %d] [0 %d]", shop.events-held, held) {
		t.Errorf("mergesink status printed:\n%s", command.Output())
	}
	p.expectReply("POST", "/v1/pipelines/main/resume", "", 200, `{"paused":false}`)
	p.Kill()

	p = s.start()
	shop.expectTables(p)
	p.eventually("readiness", func() bool { _, err := p.Get(p.ctx, "/readyz"); return err == nil })
}
