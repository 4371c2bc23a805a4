package service

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/app/check"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/internal/testkit/servicetest"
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
	if got, reply := r.Request(path, body); got != status {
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
	r := start(t.Context(), t, servicetest.Load(t, dir, postedCounters))
	before, edited := r.current(), servicetest.Load(t, dir, postedCounters, "rows: 10", "rows: 20", "tables:", "# A comment.\ntables:")
	if r.mustReload(edited); r.current().find("clicks") != before.find("clicks") || r.current().find("views") == before.find("views") {
		t.Error("the wrong pipelines were restarted")
	}
	before.find("clicks").halt(errors.New("a gap"))
	r.expectReply("/readyz", "", 503)
	r.mustReload(edited)
	r.expectReply("/readyz", "", 200)

	before = r.current()
	r.mustReload(servicetest.Load(t, dir, postedCounters, "rows: 10", "rows: 20", "  views: {", "  # {"))
	r.expectReply("/v1/pipelines/views/events", `{"views":1}`, 404)
	if r.current().find("clicks") != before.find("clicks") {
		t.Error("removing one pipeline restarted the other")
	}
}

func TestReplaysThatMeetReloadsCountEachLetterOnce(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	r := start(t.Context(), t, servicetest.Load(t, dir, postedCounters))
	r.expectReply("/v1/pipelines/views/events", strings.Repeat(`{"site":1,"views":"x","n":1}`+"\n", 3000), 200)
	mended := func(rows int) *config.Config {
		return servicetest.Load(t, dir, postedCounters, "into: hits, flush: {rows: 10}",
			fmt.Sprintf("into: {table: hits, select: {views: n}}, fields: {site: UInt32, n: UInt8}, flush: {rows: %d}", rows))
	}
	r.mustReload(mended(100))
	for round := 1; round <= 8; round++ {
		next, reloaded := mended(100+round), make(chan error)
		time.AfterFunc(time.Duration(round)*time.Millisecond/2, func() { reloaded <- r.reloadTo(next) })
		if status, reply := r.Request("/v1/pipelines/views/dead-letters/replay", " "); status != 200 && status != 429 {
			t.Errorf("got %d %s", status, reply)
		}
		servicetest.Must(0, <-reloaded)(t)
	}
	r.expectReply("/v1/pipelines/views/dead-letters/replay", " ", 200)
	if _, got := r.Request("/", "SELECT sum(views), (SELECT count() FROM system.dead_letters) FROM hits"); got != "3000\t0\n" {
		t.Errorf("got %q", got)
	}
}

func TestAReloadReplacesUsers(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	r := start(t.Context(), t, servicetest.Load(t, dir, postedCounters))
	r.mustReload(servicetest.Load(t, dir, postedCounters+"users: {ann: {password: secret, role: write}}"))
	r.expectReply("/v1/status", "", 401)
	r.expectReply("/?user=ann&password=secret", "SELECT 1", 200)
}

func TestAReloadStartsAndStopsTheEmbeddedServer(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	r := start(t.Context(), t, servicetest.Load(t, dir, postedCounters))
	r.mustReload(servicetest.Load(t, dir, counters))
	r.publish(`{"views":3}`)
	r.Await("/", "SELECT sum(views) FROM hits", "3")
	servicetest.WantError(t, r.reloadTo(servicetest.Load(t, dir, counters, "embedded: true", "embedded: {listen: 0}")), "p.yaml:10", "address", "restart")
	if r.mustReload(servicetest.Load(t, dir, postedCounters)); r.NATS() != nil {
		t.Error("the server still runs")
	}
}

func TestAReloadThatFailsHalfWayIsUndone(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	schema := filepath.Join(dir, "hit.avsc")
	servicetest.Must(0, os.WriteFile(schema, []byte(`{"type":"record","name":"hit","fields":[{"name":"views","type":"long"}]}`), 0o600))(t)
	r := start(t.Context(), t, servicetest.Load(t, dir, postedCounters))
	next := servicetest.Load(t, dir, postedCounters+"  avro: {source: http, into: more, format: avro, schema: {file: hit.avsc}}",
		"tables:", "tables:\n  more: {engine: MergeTree, columns: {views: UInt64}, order_by: views}")
	servicetest.Must(0, os.Remove(schema))(t)
	servicetest.WantError(t, r.reloadTo(next), "pipeline avro", "hit.avsc")
	r.expectReply("/v1/pipelines/clicks/events", `{"views":1}`, 200)
	if status := r.status(); len(status.Pipelines) != 2 || status.Tables["more"].Engine != "" || status.Reload.OK {
		t.Errorf("the status is %+v", status)
	}
}

func TestAPauseCommitsWhatWasReadAndGoesOnMeasuringLag(t *testing.T) {
	t.Parallel()
	c := servicetest.Load(t, t.TempDir(), counters, "10ms", "1h")
	r := start(t.Context(), t, c)
	r.publish(`{"views":1}`)
	// Nothing shows that the message has been read, so the test pauses again and again until a pause has committed it.
	for wait := 10 * time.Millisecond; r.status().Pipelines["clicks"].Consumed == 0 && wait < time.Minute; wait *= 2 {
		r.expectReply("/v1/pipelines/clicks/resume", " ", 200)
		time.Sleep(wait)
		r.expectReply("/v1/pipelines/clicks/pause", " ", 200)
	}
	r.publish(`{"views":2}`)
	r.Await("/v1/status", "", `"lag": 1,`)
	r.mustStop()
	var preview strings.Builder
	if servicetest.Must(0, check.Preview(t.Context(), c, &preview))(t); !strings.Contains(preview.String(), "so far: 1; it is paused") {
		t.Errorf("check prints:\n%s", &preview)
	}
}

func TestAPausedPipelineKeepsItsIDs(t *testing.T) {
	withForgetful(t, func(t *testing.T, f forgetful) {
		f.post("", 0)
		f.current().pipelines[0].local().paused = true
		if f.pass(3 * time.Hour); len(f.partsOf(systable.Seen("clicks"))) == 0 {
			t.Error("the ID was dropped")
		}
	})
}
