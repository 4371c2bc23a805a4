package service

import (
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/servicetest"
)

func TestAPanicHaltsOnlyItsPipelineUntilAReload(t *testing.T) {
	t.Parallel()
	c := servicetest.Load(t, t.TempDir(), postedCounters)
	r := start(t.Context(), t, c)
	r.expectReply("/readyz", "", 200)
	faulty := r.current().find("clicks")
	faulty.observeCommit = func(time.Duration) { panic("a bug") }
	r.expectReply("/v1/pipelines/clicks/events", `{"views":1}`, 503)

	if status := r.status().Pipelines["clicks"]; status.State != api.Halted || !strings.Contains(status.Error, "internal error: a bug") {
		t.Errorf("the status is %+v", status)
	}
	if _, scrape := r.Request("/metrics", ""); !strings.Contains(scrape, `{pipeline="clicks",state="halted"} 1`) {
		t.Error("the metrics do not show the halt")
	}
	r.expectReply("/v1/pipelines/views/events", `{"views":1}`, 200)
	r.mustReload(c)
	r.expectReply("/v1/pipelines/clicks/events", `{"views":1}`, 200)
}

// faultyReads is the disk with a bug. While armed, it panics when a part is opened to be read.
type faultyReads struct {
	vfs.Disk
	armed atomic.Bool
}

func (f *faultyReads) Open(path string, mode vfs.Mode) (vfs.File, error) {
	if mode == vfs.Read && strings.HasSuffix(path, ".part") && f.armed.Load() {
		panic("a bug")
	}
	return f.Disk.Open(path, mode)
}

func TestAPanicHaltsABackfillUntilAReload(t *testing.T) {
	t.Parallel()
	dir, file, disk := t.TempDir(), "http: {listen: 0}"+rolledUp, &faultyReads{}
	r := start(vfs.NewContext(t.Context(), disk), t, servicetest.Load(t, dir, file, "  hits:", "#", "      - {table: hits", "#"))
	r.expectReply("/v1/pipelines/clicks/events", `{"site":1,"views":2}`, 200)
	r.expectReply("/", "OPTIMIZE TABLE raw FINAL", 200)

	disk.armed.Store(true)
	r.mustReload(servicetest.Load(t, dir, file))
	r.Await("/metrics", "", `backfill_state{state="halted",table="hits"} 1`)
	if fill := r.status().Tables["hits"].Backfill; !strings.Contains(fill.Error, "internal error: a bug") {
		t.Errorf("the backfill's status is %+v", fill)
	}
	r.expectReply("/v1/pipelines/clicks/events", `{"site":1,"views":3}`, 200)

	disk.armed.Store(false)
	r.mustReload(servicetest.Load(t, dir, file))
	r.Await("/", "SELECT sum(views) FROM hits", "5")
}
