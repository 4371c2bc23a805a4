package service

import (
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/app/api"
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
