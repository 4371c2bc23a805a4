package service

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/cluster"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/testkit/servicetest"
)

const sunk = `
http: {listen: 0}
sink: {clickhouse: {shards: "SHARD"}}
tables:
  hits: {engine: SummingMergeTree, columns: {site: UInt32, views: UInt64}, order_by: site}
pipelines:
  clicks: {source: {kafka: {brokers: "BROKER", topics: clicks}}, into: hits}
`

// duringAnOutage returns a file whose Kafka is a fake, and whose ClickHouse is down.
func duringAnOutage(t *testing.T) string {
	kafka := servicetest.Must(kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(2, "clicks")))(t)
	t.Cleanup(kafka.Close)
	shard := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		http.Error(w, "out for lunch", http.StatusServiceUnavailable)
	}))
	t.Cleanup(shard.Close)
	return strings.NewReplacer("SHARD", shard.URL, "BROKER", kafka.ListenAddrs()[0]).Replace(sunk)
}

func TestInstanceWaitsOutAnOutageAndWritesNothing(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	r := start(t.Context(), t, servicetest.Load(t, dir, duringAnOutage(t)))
	r.Await("/v1/status", "", `"state": "waiting"`)
	r.Await("/v1/status", "", `"tables_error"`)
	r.Await("/readyz", "", "Ok.")
	r.Await("/ui/", "", "<html")
	r.Await("/metrics", "", `mergesink_rebalances_total{pipeline="clicks"}`)
	r.Await("/", "SHOW TABLES", "hits")
	if left := servicetest.Must(os.ReadDir(dir))(t); len(left) > 0 {
		t.Errorf("it wrote %v", left)
	}
	r.mustStop()
}

func TestInstanceRefusesWhatNeedsAStore(t *testing.T) {
	r := start(t.Context(), t, servicetest.Load(t, t.TempDir(), duringAnOutage(t)))
	for _, c := range []struct{ path, body, want string }{
		{"/v1/pipelines/clicks/events", "{}", "publish the events to Kafka"},
		{"/v1/pipelines/clicks/dead-letters/replay", " ", "read them from table system.dead_letters"},
		{"/v1/pipelines/clicks/pause", " ", "a pause would reach only this instance"},
		{"/v1/pipelines/clicks/resume", " ", "a pause would reach only this instance"},
		{"/v1/backup", "", "use ClickHouse's BACKUP"},
	} {
		if status, reply := r.Request(c.path, c.body); status != http.StatusNotImplemented || !strings.Contains(reply, c.want) {
			t.Errorf("%s: got %d %s", c.path, status, reply)
		}
	}
	r.Await("/v1/pipelines/click/events", "{}", `did you mean \"clicks\"`)
}

func TestInstanceReloads(t *testing.T) {
	dir, text := t.TempDir(), duringAnOutage(t)
	r := start(t.Context(), t, servicetest.Load(t, dir, text))
	reload := func(edits ...string) (restarted bool, err error) {
		before := r.current().find("clicks")
		_, err = r.Reload(func() (*config.Config, error) { return servicetest.Load(t, dir, text, edits...), nil })
		return r.current().find("clicks") != before, err
	}
	_, err := reload("site: UInt32", "site: UInt64")
	servicetest.WantError(t, err, "p.yaml:4: tables: this cannot change while the service runs; restart")
	r.Await("/v1/status", "", `"ok": false`)

	r.current().find("clicks").halted.Store(new(errors.New("a gap")))
	r.Await("/readyz", "", `pipeline "clicks" has halted: a gap`)
	if restarted, err := reload(); !restarted || err != nil {
		t.Errorf("a halted pipeline: restarted %v, %v", restarted, err)
	}
	r.Await("/readyz", "", "Ok.")

	if restarted, err := reload("tables:", "users: {ann: {password: a-long-password, role: read}}\ntables:"); restarted || err != nil {
		t.Errorf("new users: restarted %v, %v", restarted, err)
	}
	if status, _ := r.Request("/v1/status", ""); status != http.StatusUnauthorized {
		t.Errorf("got %d without credentials", status)
	}
	if restarted, err := reload("into: hits", "into: hits, flush: {interval: 2s}"); !restarted || err != nil {
		t.Errorf("a changed pipeline: restarted %v, %v", restarted, err)
	}
	r.mustStop()
}

func TestReadinessBoundsTheLagOfTheWholeGroup(t *testing.T) {
	s := cluster.Status{Lag: 500, Source: consumer.Status{Partitions: []consumer.Lag{{Messages: 5}}}}
	if got := new(lagGauge).behind(groupLag(s), config.ReadyLag{Messages: 100}, time.Now()); !strings.Contains(got, "it is 500 messages behind") {
		t.Errorf("got %q", got)
	}
}

func TestSizesAreMeasuredOnlyWhenAskedAndDue(t *testing.T) {
	var calls atomic.Int64
	turn := make(chan struct{}, 1)
	s := sizeCache{measure: func(context.Context) (map[string]clickhouse.Size, error) {
		<-turn
		return map[string]clickhouse.Size{"t": {Rows: calls.Add(1)}}, nil
	}}
	now := time.Now()
	turn <- struct{}{}
	if measured := s.refresh(t.Context(), now); measured == nil {
		t.Fatal("the first request does not wait")
	} else {
		<-measured
	}
	for _, later := range []time.Duration{0, sizesFresh / 2, sizesFresh, 2 * sizesFresh} { // From the third request on, a measurement hangs.
		if got := servicetest.Must(s.get(t.Context(), now.Add(later)))(t)["t"].Rows; got != 1 {
			t.Errorf("after %v: measurement %d", later, got)
		}
	}
	measured := s.refresh(t.Context(), now.Add(sizesStale))
	close(turn)
	<-measured
	if got := servicetest.Must(s.get(t.Context(), now.Add(sizesFresh)))(t)["t"].Rows; got != 2 || calls.Load() != 2 {
		t.Errorf("measurement %d of %d", got, calls.Load())
	}
}
