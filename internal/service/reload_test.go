package service

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/config"
	"github.com/mergesink/mergesink/internal/systable"
)

func (r *running) reloadTo(c *config.Config) error {
	_, err := r.Reload(func() (*config.Config, error) { return c, nil })
	return err
}

func (r *running) mustReload(c *config.Config) {
	r.t.Helper()
	if err := r.reloadTo(c); err != nil {
		r.t.Fatal(err)
	}
}

func (r *running) expectReply(path, body string, status int) {
	r.t.Helper()
	if got, reply := r.request(path, body); got != status {
		r.t.Fatalf("%s: got %d %s, want %d", path, got, reply, status)
	}
}

const postedCounters = `
http: {listen: 0}
tables:
  hits: {engine: SummingMergeTree, columns: {site: UInt32, views: UInt64}, order_by: site}
pipelines:
  clicks: {source: http, into: hits}
  views: {source: http, into: hits, flush: {rows: 10}}
`

func TestAReloadRestartsOnlyWhatChangedOrHalted(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	r := start(t.Context(), t, load(t, dir, postedCounters))
	before, edited := r.current(), load(t, dir, postedCounters, "rows: 10", "rows: 20", "tables:", "# A comment.\ntables:")
	if r.mustReload(edited); r.current().find("clicks") != before.find("clicks") || r.current().find("views") == before.find("views") {
		t.Error("the wrong pipelines were restarted")
	}
	before.find("clicks").halt(errors.New("a gap"))
	r.expectReply("/readyz", "", 503)
	r.mustReload(edited)
	r.expectReply("/readyz", "", 200)

	r.mustReload(load(t, dir, postedCounters, "  views: {", "  # {"))
	r.expectReply("/v1/pipelines/views/events", `{"views":1}`, 404)
	if was, is := before.find("clicks").config, r.current().find("clicks").config; is.Batcher.Flush.Bytes != 2*was.Batcher.Flush.Bytes {
		t.Errorf("alone, its batch has %d bytes; one of two had %d", is.Batcher.Flush.Bytes, was.Batcher.Flush.Bytes)
	}
}

func TestReplaysThatMeetReloadsCountEachLetterOnce(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	r := start(t.Context(), t, load(t, dir, postedCounters))
	r.expectReply("/v1/pipelines/views/events", strings.Repeat(`{"site":1,"views":"x","n":1}`+"\n", 3000), 200)
	mended := func(rows int) *config.Config {
		return load(t, dir, postedCounters, "into: hits, flush: {rows: 10}",
			fmt.Sprintf("into: {table: hits, select: {views: n}}, fields: {site: UInt32, n: UInt8}, flush: {rows: %d}", rows))
	}
	r.mustReload(mended(100))
	for round := 1; round <= 8; round++ {
		next, reloaded := mended(100+round), make(chan error)
		time.AfterFunc(time.Duration(round)*time.Millisecond/2, func() { reloaded <- r.reloadTo(next) })
		if status, reply := r.request("/v1/pipelines/views/dead-letters/replay", " "); status != 200 && status != 429 {
			t.Errorf("got %d %s", status, reply)
		}
		must(0, <-reloaded)(t)
	}
	r.expectReply("/v1/pipelines/views/dead-letters/replay", " ", 200)
	if _, got := r.request("/", "SELECT sum(views), (SELECT count() FROM system.dead_letters) FROM hits"); got != "3000\t0\n" {
		t.Errorf("got %q", got)
	}
}

func TestAReloadReplacesUsers(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	r := start(t.Context(), t, load(t, dir, postedCounters))
	r.mustReload(load(t, dir, postedCounters+"users: {ann: {password: secret, role: write}}"))
	r.expectReply("/v1/status", "", 401)
	r.expectReply("/?user=ann&password=secret", "SELECT 1", 200)
}

func TestAReloadStartsAndStopsTheEmbeddedServer(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	r := start(t.Context(), t, load(t, dir, postedCounters))
	r.mustReload(load(t, dir, counters))
	r.publish(`{"views":3}`)
	r.await("/", "SELECT sum(views) FROM hits", "3")
	wantError(t, r.reloadTo(load(t, dir, counters, "embedded: true", "embedded: {listen: 0}")), "p.yaml:10", "address", "restart")
	if r.mustReload(load(t, dir, postedCounters)); r.NATS() != nil {
		t.Error("the server still runs")
	}
}

func TestAReloadThatFailsHalfWayIsUndone(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	schema := filepath.Join(dir, "hit.avsc")
	must(0, os.WriteFile(schema, []byte(`{"type":"record","name":"hit","fields":[{"name":"views","type":"long"}]}`), 0o600))(t)
	r := start(t.Context(), t, load(t, dir, postedCounters))
	next := load(t, dir, postedCounters+"  avro: {source: http, into: more, format: avro, schema: {file: hit.avsc}}",
		"tables:", "tables:\n  more: {engine: MergeTree, columns: {views: UInt64}, order_by: views}")
	must(0, os.Remove(schema))(t)
	wantError(t, r.reloadTo(next), "pipeline avro", "hit.avsc")
	r.expectReply("/v1/pipelines/clicks/events", `{"views":1}`, 200)
	if status := r.status(); len(status.Pipelines) != 2 || status.Tables["more"].Engine != "" || status.Reload.OK {
		t.Errorf("the status is %+v", status)
	}
}

func TestAPauseCommitsWhatWasReadAndGoesOnMeasuringLag(t *testing.T) {
	t.Parallel()
	c := load(t, t.TempDir(), counters, "10ms", "1h")
	r := start(t.Context(), t, c)
	r.publish(`{"views":1}`)
	// Nothing shows that the message has been read, so it is paused until a pause has committed it.
	for wait := 10 * time.Millisecond; r.status().Pipelines["clicks"].Consumed == 0 && wait < time.Minute; wait *= 2 {
		r.expectReply("/v1/pipelines/clicks/resume", " ", 200)
		time.Sleep(wait)
		r.expectReply("/v1/pipelines/clicks/pause", " ", 200)
	}
	r.publish(`{"views":2}`)
	r.await("/v1/status", "", `"lag": 1,`)
	r.mustStop()
	var preview strings.Builder
	if must(0, Preview(t.Context(), c, &preview))(t); !strings.Contains(preview.String(), "so far: 1; it is paused") || strings.Contains(preview.String(), pausePrefix) {
		t.Errorf("check prints:\n%s", &preview)
	}
}

func TestAPausedPipelineKeepsItsIDs(t *testing.T) {
	withForgetful(t, func(t *testing.T, f forgetful) {
		f.post("", 0)
		f.current().pipelines[0].paused = true
		if f.pass(3 * time.Hour); len(f.partsOf(systable.Seen("clicks"))) == 0 {
			t.Error("the ID was dropped")
		}
	})
}

// growing is a source that offers a message at once, and whose lag is fixed when it is opened.
type growing struct {
	postedOnly
	lag int64
}

func (g growing) Run(ctx context.Context, _ []checkpoint.Position, h consumer.Handler) error {
	if err := h(ctx, &consumer.Batch{Messages: make([]consumer.Message, 1)}); ctx.Err() == nil {
		return err
	}
	return nil
}

func (g growing) Status() consumer.Status {
	return consumer.Status{Partitions: []consumer.Lag{{Messages: g.lag}}}
}

func TestAWatcherLooksAgainAndTakesNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var rounds int64
		w := &watcher{source: growing{}, positions: func() []checkpoint.Position { return nil }}
		w.open = func() (consumer.Source, error) { rounds++; return growing{lag: rounds}, nil }
		ctx, cancel := context.WithTimeout(t.Context(), 3*watchRound+time.Second)
		defer cancel()
		err := w.Run(ctx, nil, func(context.Context, *consumer.Batch) error { t.Error("a message was taken"); return nil })
		if lag := w.Status().Lag(); err != nil || lag != 3 {
			t.Errorf("got a lag of %d, and %v", lag, err)
		}
	})
}
