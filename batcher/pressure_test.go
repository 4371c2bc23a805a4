package batcher

import (
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

// slowReads delays the opening of parts, which only merges do here.
type slowReads struct {
	vfs.FS
	slow atomic.Bool
}

func (s *slowReads) Open(path string, mode vfs.Mode) (vfs.File, error) {
	for mode == vfs.Read && strings.HasSuffix(path, ".part") && s.slow.Load() {
		time.Sleep(time.Second)
	}
	return s.FS.Open(path, mode)
}

// plant is a batcher, a sink and a store on a simulated disk.
type plant struct {
	*Batcher
	t     *testing.T
	store *mergetree.Store
	disk  *slowReads
	files func() int
}

func newPlant(t *testing.T) *plant {
	const ddl = "CREATE TABLE t (p UInt32, n UInt64) ENGINE = SummingMergeTree(n) PARTITION BY p ORDER BY p"
	process := simfs.NewDisk().Start(nil)
	p := &plant{t: t, disk: &slowReads{FS: process}, files: process.OpenFiles}
	options := mergetree.Options{Logger: slog.New(slog.DiscardHandler), MergeBytes: 1} // No memory for young parts makes every insert a file.
	var err error
	p.store, err = mergetree.Open(vfs.NewContext(t.Context(), p.disk), "/data", options)
	must(t, err)
	must(t, p.store.CreateTable(ddl))
	local, err := sink.NewLocal(p.store)
	must(t, err)
	p.Batcher = start(t, Config{Into: []Target{{DDL: ddl}}, Flush: Flush{Rows: 64}}, local)
	return p
}

// feed sends messages from each of some source partitions, a second apart.
func (p *plant) feed(sources, count int, message string) (wait func()) {
	var feeding sync.WaitGroup
	for source := range int32(sources) {
		feeding.Go(func() {
			for offset := range int64(count) {
				batch := messages(offset, message)
				if batch.Position.Partition = source; p.Add(p.t.Context(), batch) != nil {
					p.t.Error("a batch was refused")
				}
				time.Sleep(time.Second)
			}
		})
	}
	return feeding.Wait
}

func (p *plant) parts() int {
	snapshot := p.store.Snapshot()
	defer snapshot.Close()
	table, _ := snapshot.Table("t")
	return len(table.Parts())
}

func (p *plant) total() (sum int) {
	snapshot := p.store.Snapshot()
	defer snapshot.Close()
	for _, n := range readColumn(p.t, snapshot, "t", "n").Words {
		sum += int(n)
	}
	return sum
}

func rowInEach(partitions int) string {
	var rows strings.Builder
	for i := range partitions {
		fmt.Fprintf(&rows, `{"p":%d,"n":1}`, i)
	}
	return rows.String()
}

func TestSlowMergesSlowIntakeUntilTheyRecover(t *testing.T) {
	const mostFiles = 2*(20+1) + 3 // The files are those of two merges, an insert, the log and the lock.
	const sources, count, mostParts = 64, 100, 65
	synctest.Test(t, func(t *testing.T) {
		p := newPlant(t)
		p.disk.slow.Store(true)
		wait := p.feed(sources, count, rowInEach(1))
		watch := func(seconds int) {
			for range seconds {
				time.Sleep(time.Second)
				if parts, files := p.parts(), p.files(); parts > mostParts || files > mostFiles {
					t.Errorf("%d parts and %d open files", parts, files)
				}
			}
		}
		watch(120)
		if why := fmt.Sprint(p.Waiting()); !strings.Contains(why, "table t has too many parts, so intake waits for its merges") {
			t.Errorf("with %d parts, the status is %s", p.parts(), why)
		}
		p.disk.slow.Store(false)
		watch(120)
		wait()
		if p.Waiting() != nil || p.Stats().BackPressure == 0 || p.parts() != 1 || p.total() != sources*count {
			t.Errorf("status %v, %+v, %d parts, total %d", p.Waiting(), p.Stats(), p.parts(), p.total())
		}
		must(t, p.Close(t.Context()))
		must(t, p.store.Close())
	})
}

func TestTooManyPartitionsIsPlainInTheStatus(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := newPlant(t)
		p.feed(1, 1, rowInEach(50_001))()
		if why := fmt.Sprint(p.Waiting()); !strings.Contains(why, "would have over 50000 partitions: drop some, or partition by something coarser") {
			t.Errorf("the status is %s", why)
		}
		if p.abandon(); p.Close(t.Context()) == nil || p.parts() > 0 {
			t.Errorf("%d parts were committed", p.parts())
		}
		must(t, p.store.Close())
	})
}
