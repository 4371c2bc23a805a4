package service

import (
	"math/rand/v2"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go/jetstream"
	"go.uber.org/goleak"

	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/servicetest"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

// The NATS server samples its process for good, and never stops a stream that is created as it shuts down.
func TestMain(m *testing.M) {
	const server = "github.com/nats-io/nats-server/v2/server"
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction(server+"/pse.periodic"),
		goleak.IgnoreAnyFunction(server+"/ats.Register.func1"), goleak.IgnoreAnyFunction(server+".(*fileStore).flushStreamStateLoop"))
}

func TestAFailedLogSyncAcknowledgesAndDeletesNothing(t *testing.T) {
	var armed, failed atomic.Bool
	disk, c := simfs.NewDisk(), servicetest.Load(t, t.TempDir(), counters)
	process := disk.Start(func(call simfs.Call) simfs.Fault {
		if failed.Load() && slices.Contains([]string{"Remove", "Rename", "Truncate"}, call.Op) {
			t.Errorf("%+v after the failed sync", call)
		}
		if armed.Load() && call.Op == "Sync" && strings.HasSuffix(call.Path, "commit.log") {
			failed.Store(true)
			return simfs.Fail
		}
		return simfs.None
	})
	// A work queue deletes what is acknowledged, so the last total shows that nothing was.
	ctx := vfs.NewContext(t.Context(), process)
	s := servicetest.Must(Open(ctx, c, quiet))(t)
	queue := jetstream.StreamConfig{Name: "CLICKS", Subjects: []string{"clicks"}, Retention: jetstream.WorkQueuePolicy}
	servicetest.Must((&running{Service: s, t: t}).jetStream().CreateStream(t.Context(), queue))(t)
	if err := s.Close(); err != nil {
		t.Fatal(err)
	}
	r := start(ctx, t, c)
	r.publish(`{"site":1,"views":1}`)
	r.Await("/", totals, "total\t1\n")
	js := r.jetStream()
	armed.Store(true)
	_, _ = js.Publish(t.Context(), "clicks", []byte(`{"site":1,"views":2}`)) // The service may end before it replies.
	servicetest.WantError(t, r.wait(), "the store has failed", "start again")

	disk.CutPower(rand.New(rand.NewPCG(1, 1)))
	r = start(vfs.NewContext(t.Context(), disk.Start(nil)), t, c)
	r.Await("/", totals, "total\t3\n")
}

func TestAFullDiskServesReadsAndResumes(t *testing.T) {
	for _, restart := range []bool{false, true} {
		disk, c := simfs.NewDisk(), servicetest.Load(t, t.TempDir(), counters)
		ctx := vfs.NewContext(t.Context(), disk.Start(nil))
		r := start(ctx, t, c)
		r.publish(`{"site":1,"views":1}`)
		r.Await("/", totals, "total\t1\n")
		if disk.SetFull(true); restart {
			_ = r.stop() // The log cannot be sealed.
			r = start(ctx, t, c)
		}
		r.publish(`{"site":1,"views":2}`)
		r.Await("/v1/status", "", "no space left")
		r.Await("/v1/status", "", `"waiting"`)
		r.Await("/", totals, "total\t1\n")
		disk.SetFull(false)
		r.Await("/", totals, "total\t3\n")
		r.Await("/v1/status", "", `"running"`)
		if counts := r.status().Pipelines["clicks"].Counts; counts.Consumed != 2 || counts.DeadLettered != 0 {
			t.Errorf("got %+v", counts)
		}
		r.mustStop()
	}
}
