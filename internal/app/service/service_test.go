package service

import (
	"context"
	"errors"
	"io/fs"
	"net"
	"net/http"
	"os"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/servicetest"
)

const totals = "SELECT 'total', sum(views) FROM hits"

func TestCountsSurviveARestart(t *testing.T) {
	c := servicetest.Load(t, t.TempDir(), counters)
	r := start(t.Context(), t, c)
	r.publish(`{"site":1,"views":2}`, `nonsense`, ``, `{"site":1,"views":3}`)
	r.Await("/", totals, "total\t5\n")
	r.mustStop()

	r = start(t.Context(), t, c)
	r.publish(`{"site":2,"views":10}`)
	r.Await("/", totals, "total\t15\n")
	want := checkpoint.Counts{Consumed: 5, Applied: 3, DeadLettered: 1, Skipped: 1}
	if status := r.status(); status.Pipelines["clicks"].Counts != want || status.Tables["hits"].Rows < 2 {
		t.Errorf("got %+v", status)
	}
	r.Await("/metrics", "", `mergesink_events_total{outcome="applied",pipeline="clicks"} 3`)
	r.Await("/metrics", "", `mergesink_pipeline_lag_messages{pipeline="clicks"} 0`)
	if status, reply := r.Request("/", "DROP TABLE hits"); status == http.StatusOK {
		t.Errorf("a declared table was dropped: %s", reply)
	}
}

func TestAStopCommitsWhatWasRead(t *testing.T) {
	c := servicetest.Load(t, t.TempDir(), counters, "10ms", "1h")
	r := start(t.Context(), t, c)
	r.publish(`{"views":4}`)
	r.Await("/metrics", "", `field="site",pipeline="clicks"} 1`) // The message has been decoded.
	r.Await("/", totals, "total\t0\n")
	r.mustStop()
	if state := servicetest.Must(commitlog.Read(t.Context(), c.DataDir))(t); state.Checkpoints["clicks"].Counts.Applied != 1 {
		t.Errorf("got %+v", state.Checkpoints)
	}
}

func TestTroubleStaysInItsPipeline(t *testing.T) {
	cluster := servicetest.Must(kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(2, "views")))(t)
	defer cluster.Close()
	r := start(t.Context(), t, servicetest.Load(t, t.TempDir(), counters+`
  views:   {source: {kafka: {brokers: BROKER, topics: views}}, flush: {interval: 10ms}, into: hits}
  missing: {source: {kafka: {brokers: BROKER, topics: missing}}, into: hits}
`, "BROKER", cluster.ListenAddrs()[0]))
	r.Await("/v1/status", "", `"waiting"`)
	r.publish(`{"site":1,"views":1}`)
	r.Await("/", totals, "total\t1\n")
	if status, reply := r.Request("/readyz", ""); status != http.StatusOK {
		t.Errorf("not ready while a pipeline only waits: %s", reply)
	}

	if err := r.jetStream().DeleteStream(t.Context(), "CLICKS"); err != nil {
		t.Fatal(err)
	}
	r.Await("/v1/status", "", `"halted"`)
	producer := servicetest.Must(kgo.NewClient(kgo.SeedBrokers(cluster.ListenAddrs()...), kgo.DefaultProduceTopic("views")))(t)
	defer producer.Close()
	servicetest.Must(producer.ProduceSync(t.Context(), kgo.StringRecord(`{"site":1,"views":20}`)).First())(t)
	r.Await("/", totals, "total\t21\n")

	for name, want := range map[string]api.State{"clicks": api.Halted, "views": api.Running, "missing": api.Waiting} {
		if got := r.status().Pipelines[name]; got.State != want || (got.Error == "") != (want == api.Running) {
			t.Errorf("%s: got %+v, want %s", name, got, want)
		}
	}
	if status, _ := r.Request("/readyz", ""); status != http.StatusServiceUnavailable {
		t.Errorf("/readyz gives %d while a pipeline is halted", status)
	}
	r.mustStop()
}

func TestATakenPortWritesNothing(t *testing.T) {
	taken := servicetest.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer taken.Close()
	c := servicetest.Load(t, t.TempDir(), counters, "listen: 0", "listen: "+taken.Addr().String())
	_, err := Open(t.Context(), c, quiet)
	servicetest.WantError(t, err, "cannot listen on "+taken.Addr().String(), "already in use", "choose another port")
	if _, err := os.Stat(c.DataDir); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the data folder was made: %v", err)
	}
}

func TestAFailedStartReleasesTheFolder(t *testing.T) {
	taken := servicetest.Must(net.Listen("tcp", "127.0.0.1:0"))(t)
	defer taken.Close()
	dir := t.TempDir()
	_, err := Open(t.Context(), servicetest.Load(t, dir, counters, "embedded: true", "embedded: {listen: "+taken.Addr().String()+"}"), quiet)
	servicetest.WantError(t, err, "embedded NATS cannot start", "already in use")

	start(t.Context(), t, servicetest.Load(t, dir, counters))
	_, err = Open(t.Context(), servicetest.Load(t, dir, counters), quiet)
	servicetest.WantError(t, err, "in use by another process")
}

// failingDisk fails one kind of call on the log while it is broken.
type failingDisk struct {
	vfs.FS
	call   string
	broken atomic.Bool
}

type failingFile struct {
	vfs.File
	disk *failingDisk
}

func (d *failingDisk) Open(path string, mode vfs.Mode) (vfs.File, error) {
	file, err := d.FS.Open(path, mode)
	if err != nil || !strings.Contains(path, "commit.log") {
		return file, err
	}
	return failingFile{file, d}, nil
}

func (f failingFile) WriteAt(data []byte, offset int64) (int, error) {
	if f.disk.broken.Load() && f.disk.call == "WriteAt" {
		return 0, syscall.ENOSPC
	}
	return f.File.WriteAt(data, offset)
}

func (f failingFile) Sync() error {
	if f.disk.broken.Load() && f.disk.call == "Sync" {
		return syscall.ENOSPC
	}
	return f.File.Sync()
}

func startOnBrokenDisk(t *testing.T, call string) (*running, *failingDisk) {
	disk := &failingDisk{FS: vfs.FromContext(context.Background()), call: call}
	r := start(vfs.NewContext(t.Context(), disk), t, servicetest.Load(t, t.TempDir(), counters))
	r.publish(`{"site":1,"views":1}`)
	r.Await("/", totals, "total\t1\n")
	js := r.jetStream()
	disk.broken.Store(true)
	_, _ = js.Publish(t.Context(), "clicks", []byte(`{"site":1,"views":2}`)) // The service may end before it replies.
	return r, disk
}

func TestAFullDiskIsWaitedOut(t *testing.T) {
	r, disk := startOnBrokenDisk(t, "WriteAt")
	r.Await("/v1/status", "", "no space left")
	r.Await("/", totals, "total\t1\n")
	disk.broken.Store(false)
	r.Await("/", totals, "total\t3\n")
	r.Await("/v1/status", "", `"running"`)
}

func TestAFailedLogEndsTheService(t *testing.T) {
	r, _ := startOnBrokenDisk(t, "Sync")
	servicetest.WantError(t, r.wait(), "the store has failed", "no space left", "start again")
}
