package batcher

import (
	"context"
	"log/slog"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

// rig is a pipeline on a store that can be restarted, and whose commits can be held up.
type rig struct {
	*Batcher
	t       *testing.T
	config  Config
	disk    *simfs.Disk
	store   *mergetree.Store
	offset  int64
	commits atomic.Int64
	gate    atomic.Pointer[chan struct{}]
}

type gatedSink struct {
	*sink.Local
	rig *rig
}

func (g gatedSink) Commit(ctx context.Context, b *sink.Batch) error {
	if gate := g.rig.gate.Load(); gate != nil {
		<-*gate
	}
	g.rig.commits.Add(1)
	return g.Local.Commit(ctx, b)
}

// hold stops commits until open is called.
func (r *rig) hold() (open func()) {
	gate := make(chan struct{})
	r.gate.Store(&gate)
	return func() { close(gate) }
}

func newRig(t *testing.T, c Config) *rig {
	t.Helper()
	r := &rig{t: t, config: c, disk: simfs.NewDisk()}
	r.open()
	t.Cleanup(r.close)
	return r
}

func (r *rig) open() {
	r.t.Helper()
	var err error
	r.store, err = mergetree.Open(vfs.NewContext(context.Background(), r.disk.Start(nil)), "/data", mergetree.Options{Logger: slog.New(slog.DiscardHandler)})
	must(r.t, err)
	local, err := sink.NewLocal(r.store)
	must(r.t, err)
	for _, target := range r.config.Into {
		must(r.t, systable.Ensure(r.store, strings.Fields(target.DDL)[2], target.DDL))
	}
	r.Batcher = start(r.t, r.config, gatedSink{local, r})
}

func (r *rig) close() {
	must(r.t, r.Close(context.Background()))
	must(r.t, r.store.Close())
}

// restart commits all that was sent, and takes up any change to the configuration.
func (r *rig) restart() {
	r.t.Helper()
	r.close()
	r.open()
}

func (r *rig) add(list ...consumer.Message) {
	r.t.Helper()
	for i := range list {
		list[i].Offset, r.offset = r.offset, r.offset+1
	}
	must(r.t, r.Add(r.t.Context(), &consumer.Batch{Messages: list, Position: checkpoint.Position{Source: "events", Next: r.offset}}))
}

// commit takes values, each of which may start with "KEY => ".
func (r *rig) commit(texts ...string) {
	r.t.Helper()
	list := make([]consumer.Message, len(texts))
	for i, text := range texts {
		if list[i].Value = []byte(text); strings.Contains(text, " =>") {
			key, value, _ := strings.Cut(text, " =>")
			list[i].Key, list[i].Value = []byte(key), []byte(strings.TrimSpace(value))
		}
	}
	r.add(list...)
	r.restart()
}

// rows returns the sorted rows of a merged table, with the given columns or else all.
func (r *rig) rows(name string, columns ...string) (lines []string) {
	r.t.Helper()
	must(r.t, r.scan(name, columns, func(b *column.Block) error {
		for row := range b.Rows {
			lines = append(lines, rowText(b, row))
		}
		return nil
	}))
	slices.Sort(lines)
	return lines
}

func (r *rig) scan(name string, columns []string, emit func(*column.Block) error) error {
	snapshot := r.store.Snapshot()
	defer snapshot.Close()
	table, _ := snapshot.Table(name)
	if columns == nil {
		for _, c := range table.Columns() {
			columns = append(columns, c.Name)
		}
	}
	scan, err := table.Scan(mergetree.ScanOptions{Columns: columns, Final: true})
	must(r.t, err)
	return scan.Read(r.t.Context(), emit)
}

func (r *rig) expect(table string, want ...string) {
	r.t.Helper()
	if got := r.rows(table); !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		r.t.Fatalf("table %s has %.60q, want %.60q; dead letters: %.200q", table, got, want, r.rows(systable.DeadLetters, "reason"))
	}
}

// expectDead takes a part of each dead letter's offset, payload and reason.
func (r *rig) expectDead(want ...string) {
	r.t.Helper()
	if got := r.rows(systable.DeadLetters, "offset", "payload", "reason"); !slices.EqualFunc(got, want, strings.Contains) {
		r.t.Errorf("dead letters are %.300q, want %q", got, want)
	}
}

func (r *rig) expectCounts(applied, deadLettered, skipped uint64) {
	r.t.Helper()
	want := checkpoint.Counts{Consumed: applied + deadLettered + skipped, Applied: applied, DeadLettered: deadLettered, Skipped: skipped}
	if got := r.sink.(gatedSink).Checkpoint("p").Counts; got != want {
		r.t.Fatalf("the counts are %+v, want %+v", got, want)
	}
}
