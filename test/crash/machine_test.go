package crash

import (
	"context"
	"encoding/base64"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

const dataDir = "/var/data"

// Where a commit's rows go follows from the store's memory for merges.
const (
	allYoung = 0        // allYoung is the default, under which only time or a stop moves rows to files.
	mixed    = 16 << 10 // mixed has room for a few young parts, so flushes run beside the commits.
	allFiles = 1 << 10  // allFiles has room for none.
)

// machine is a disk, the process that runs on it, and what has been promised to the outside.
type machine struct {
	work       workload
	mergeBytes int64
	r          *rand.Rand
	disk       *simfs.Disk
	faults     atomic.Value // faults holds a func(simfs.Call) simfs.Fault, which mergers call while the test replaces it.
	quiet      atomic.Bool  // quiet says that the checker is reading, and must meet no faults.
	struck     atomic.Int64 // struck counts the faults so far.

	process *simfs.Process
	store   *mergetree.Store
	sink    sink.Sink
	batcher *batcher.Batcher
	sent    [sourcePartitions]int64

	promised       [sourcePartitions]atomic.Int64 // promised holds the positions that were acknowledged, or that a reader saw.
	promisedAlters int
	crashes        int
}

func newMachine(seed uint64) *machine {
	return &machine{work: plain, r: rand.New(rand.NewPCG(seed, 0)), disk: simfs.NewDisk()}
}

func (m *machine) hook(c simfs.Call) simfs.Fault {
	faults, _ := m.faults.Load().(func(simfs.Call) simfs.Fault)
	if faults == nil || m.quiet.Load() {
		return simfs.None
	}
	fault := faults(c)
	if fault != simfs.None && fault != simfs.Skip {
		m.struck.Add(1)
	}
	return fault
}

// running reports whether the process is up, and has not had to exit.
func (m *machine) running() bool {
	return m.batcher != nil && !m.process.Dead() && m.store.Err() == nil
}

// start runs the process as the service would, again and again until it is up. A start that
// meets no fault must succeed.
func (m *machine) start() error {
	for !m.running() {
		m.kill()
		before := m.struck.Load()
		err := m.open()
		if synctest.Wait(); err != nil && m.struck.Load() == before {
			return fmt.Errorf("it did not start unaided: %w", err)
		} else if err != nil && m.r.IntN(2) == 0 {
			m.cutPower()
		}
	}
	return nil
}

func (m *machine) open() (err error) {
	m.process = m.disk.Start(m.hook)
	ctx := vfs.NewContext(context.Background(), m.process)
	if m.store, err = mergetree.Open(ctx, dataDir, mergetree.Options{MergeBytes: m.mergeBytes, Logger: slog.New(slog.DiscardHandler)}); err != nil {
		return err
	}
	if m.sink, err = sink.NewLocal(m.store); err != nil {
		return err
	}
	for _, statement := range ddl(0) {
		if !m.hasTable(strings.Fields(statement)[2]) {
			if err := m.store.CreateTable(statement); err != nil {
				return err
			}
		}
	}
	return m.startPipeline()
}

func (m *machine) hasTable(name string) bool {
	sn := m.store.Snapshot()
	defer sn.Close()
	_, ok := sn.Table(name)
	return ok
}

func (m *machine) startPipeline() (err error) {
	sn := m.store.Snapshot()
	defer sn.Close()
	m.sent = positionsOf(sn)
	config := m.work.pipeline(altersOf(sn))
	config.OnCommit = func(progress checkpoint.Checkpoint, _ time.Duration) {
		for _, p := range progress.Positions {
			m.promised[p.Partition].Store(p.Next)
		}
	}
	m.batcher, err = batcher.New(config, m.sink)
	return err
}

func (m *machine) stopPipeline() {
	if m.batcher != nil {
		ctx, cancel := context.WithTimeout(context.Background(), 10*time.Second)
		defer cancel()
		_ = m.batcher.Close(ctx) // The checker finds out whether the batcher's last commit landed.
		m.batcher = nil
	}
}

// stop shuts down as on SIGTERM.
func (m *machine) stop() {
	m.stopPipeline()
	if m.store != nil {
		_ = m.store.Close() // The checker finds out what the store kept.
		m.store = nil
	}
}

// kill is SIGKILL. The goroutines are then wound down, but none of their calls takes effect.
func (m *machine) kill() {
	if m.store != nil {
		m.crashes++
	}
	if m.process != nil {
		m.process.Kill()
	}
	m.stop()
}

func (m *machine) cutPower() {
	m.kill()
	m.disk.CutPower(m.r)
}

// send hands the pipeline some messages, and gives it time to commit and merge them.
func (m *machine) send() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	for range 1 + m.r.IntN(3) {
		partition := m.r.Int32N(sourcePartitions)
		b := consumer.Batch{Position: checkpoint.Position{Source: "s", Partition: partition, Next: m.sent[partition]}}
		for range 1 + m.r.IntN(8) {
			message := m.work.message(partition, b.Position.Next)
			message.Offset = b.Position.Next
			b.Messages = append(b.Messages, message)
			b.Position.Next++
		}
		if m.batcher.Add(ctx, &b) == nil {
			m.sent[partition] = b.Position.Next
		}
	}
	m.wait(2 * time.Second)
}

func (m *machine) wait(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

// idle waits until each partition's files have been merged to one.
func (m *machine) idle() { m.wait(30 * time.Second) }

// age waits until every young part has been flushed.
func (m *machine) age() { m.wait(time.Hour) }

// The operator's commands may fail under faults. The checker finds out what came of them.

func (m *machine) optimize() {
	_ = m.store.Optimize(context.Background(), "states", mergetree.OptimizeOptions{Final: true})
}

func (m *machine) alter() {
	m.stopPipeline()
	sn := m.store.Snapshot()
	alters := altersOf(sn) + 1
	sn.Close()
	if m.store.AlterTable(ddl(alters)[0]) == nil {
		m.promisedAlters = alters
	}
	if err := m.startPipeline(); err != nil {
		panic(err)
	}
}

// padding is more than the log may grow by before it is replaced. It is random, since records are compressed.
var padding = func() string {
	noise := make([]byte, 200<<10)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise) // It never fails.
	return base64.StdEncoding.EncodeToString(noise)
}()

// bloat makes a commit so large that the log is then replaced, with all the young rows in its snapshot.
func (m *machine) bloat() {
	tx := m.store.Begin()
	for _, identity := range []string{padding, ""} { // The second identity leaves the snapshot small.
		tx.Advance(checkpoint.Checkpoint{Pipeline: "padding", Positions: []checkpoint.Position{{Identity: identity}}})
	}
	_ = tx.Commit() // The process may be down.
}
