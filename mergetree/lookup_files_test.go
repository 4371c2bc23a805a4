package mergetree

import (
	"encoding/binary"
	"errors"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/internal/value/text"
)

const (
	keyedDDL = "CREATE TABLE t (id UUID, n UInt64, sign Int8) ENGINE = CollapsingMergeTree(sign) ORDER BY id"
	// keyedRows is enough for a row file of several segments, which is too large to stay in memory.
	keyedRows = 30_000
)

// keyedBlock returns a row of keyedDDL for each number. The number decides the row's random ID.
func keyedBlock(table *Table, numbers []int) *column.Block {
	b := column.NewBlock(table.def.Stored)
	for _, n := range numbers {
		source := rand.NewPCG(uint64(n), uint64(n))
		b.Columns[0].AppendBytes(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, source.Uint64()), source.Uint64()))
		b.Columns[1].AppendWord(uint64(n))
		b.Columns[2].AppendWord(1)
	}
	b.Rows = len(numbers)
	return b
}

// keyedStore is a store with the table of keyedDDL, which has the numbers below stored.
type keyedStore struct {
	*Store
	t       testing.TB
	r       *rand.Rand
	stored  int
	disk    *simfs.Disk
	process *simfs.Process
	budget  *budget.Budget
	// partReads counts the reads of part files.
	partReads atomic.Int64
}

// withKeyedStore runs a test with a fake clock, on a table of one part.
func withKeyedStore(t *testing.T, filterBytes int64, test func(*testing.T, *keyedStore)) {
	synctest.Test(t, func(t *testing.T) {
		var limits [budget.Uses]budget.Limits
		for use := range limits {
			limits[use].Ceiling = 64 << 20
		}
		limits[budget.Filters].Ceiling = filterBytes
		k := &keyedStore{t: t, r: rand.New(rand.NewPCG(1, 2)), disk: simfs.NewDisk(), budget: budget.New(1<<30, limits)}
		k.start()
		must(t, k.CreateTable(keyedDDL))
		k.add(keyedRows)
		test(t, k)
		must(t, k.Close())
		if used, open := k.budget.Pool(budget.Filters).Used(), k.process.OpenFiles(); used != 0 || open != 0 {
			t.Errorf("a closed store holds %d bytes for filters, and %d files", used, open)
		}
		time.Sleep(time.Second) // This lets the budget's goroutine end.
	})
}

func (k *keyedStore) start() {
	k.process = k.disk.Start(func(c simfs.Call) simfs.Fault {
		if c.Op == "ReadAt" && strings.HasSuffix(c.Path, partSuffix) {
			k.partReads.Add(1)
		}
		return simfs.None
	})
	ctx := budget.NewContext(vfs.NewContext(k.t.Context(), k.process), k.budget)
	s, err := Open(ctx, "/data", Options{Logger: slog.New(slog.DiscardHandler)})
	must(k.t, err)
	k.t.Cleanup(func() { s.Close() })
	k.Store = s
}

// add stores more keys, and merges the table into one part.
func (k *keyedStore) add(keys int) {
	must(k.t, k.insert(keys))
	must(k.t, k.Optimize(k.t.Context(), "t", OptimizeOptions{Final: true}))
}

func (k *keyedStore) insert(keys int) error {
	numbers := make([]int, keys)
	for i := range numbers {
		numbers[i] = k.stored + i
	}
	sn := k.Snapshot()
	defer sn.Close()
	table, _ := sn.Table("t")
	tx := k.Begin()
	if err := tx.Insert(k.t.Context(), "t", keyedBlock(table, numbers)); err != nil {
		return err
	} else if err := tx.Commit(); err != nil {
		return err
	}
	k.stored += keys
	return nil
}

// lookUp checks the answers for some scattered keys, of which about half are stored. It reports
// whether that read a part.
func (k *keyedStore) lookUp(keys int) bool {
	numbers := make([]int, keys)
	for i, stride := 0, 2*k.stored/keys; i < keys; i++ {
		numbers[i] = i*stride + k.r.IntN(stride)
	}
	sn := k.Snapshot()
	defer sn.Close()
	table, _ := sn.Table("t")
	sorted, order := sortedKeys(k.t, table, keyedBlock(table, numbers))
	before := k.partReads.Load()
	rows, found, err := table.Lookup(k.t.Context(), sorted, LookupOptions{})
	must(k.t, err)
	for i, row := range found {
		if n := numbers[order[i]]; (row >= 0) != (n < k.stored) || row >= 0 && rows.Columns[1].Words[row] != uint64(n) {
			k.t.Fatalf("key %d of %d has row %d", n, k.stored, row)
		}
	}
	return k.partReads.Load() > before
}

// earn looks up keys until that no longer reads the part.
func (k *keyedStore) earn() {
	k.t.Helper()
	for lookups := 0; k.lookUp(20); lookups++ {
		if synctest.Wait(); lookups == 50 {
			k.t.Fatal("the part has not earned a row file")
		}
	}
}

func (k *keyedStore) wantFiles(want int) []listedRowFile {
	k.t.Helper()
	synctest.Wait()
	files, err := listRowFiles(k.disk.Start(nil), "/data")
	if err != nil || len(files) != want {
		k.t.Fatalf("the row files are %v (%v), want %d", files, err, want)
	}
	return files
}

func TestOnlyFrequentSparseLookupsEarnARowFile(t *testing.T) {
	withKeyedStore(t, 32<<20, func(t *testing.T, k *keyedStore) {
		k.add(100)
		if _, err := k.process.List(filepath.Join("/data", rowFilesName)); err == nil || len(k.rowFiles.parts) > 0 {
			t.Error("a table that nobody looks up has paid for lookups")
		}
		for range 20 {
			k.lookUp(2000)
		}
		for range 40 {
			k.lookUp(20)
			time.Sleep(time.Hour)
		}
		k.wantFiles(0)
		k.earn()
		k.wantFiles(1)
		if !k.lookUp(5000) {
			t.Error("a dense lookup did not read the part, which is cheaper")
		}
		time.Sleep(unusedFileAge + 2*time.Hour)
		k.wantFiles(0)
	})
}

func TestARowFileFollowsItsPart(t *testing.T) {
	withKeyedStore(t, 32<<20, func(t *testing.T, k *keyedStore) {
		k.earn()
		k.add(100)
		merged := k.wantFiles(1)[0]
		if k.lookUp(20) {
			t.Error("a merged part did not inherit a row file")
		}

		must(t, k.Close())
		for _, path := range []string{rowFilePath("/data", merged.part+100, 1), rowFilePath("/data", 1, 2)} {
			f, err := k.process.Open(path, vfs.Create)
			must(t, errors.Join(err, f.Close()))
		}
		k.start()
		k.wantFiles(1)
		k.add(100)
		if k.lookUp(20) {
			t.Error("a row file did not outlast a restart and a merge")
		}
		time.Sleep(3 * savingsHalfLife)
		k.add(100)
		k.wantFiles(0)
		k.earn()

		must(t, k.AlterTable(strings.Replace(keyedDDL, "id UUID", "id Nullable(UUID)", 1)+" SETTINGS allow_nullable_key = 1"))
		if !k.lookUp(20) {
			t.Error("a row file served another definition")
		}
		k.earn()
		k.wantFiles(1)
		must(t, k.DropTable("t"))
		k.wantFiles(0)
	})
}

func TestADamagedRowFileChangesNoAnswer(t *testing.T) {
	withKeyedStore(t, 32<<20, func(t *testing.T, k *keyedStore) {
		k.earn()
		path := k.wantFiles(1)[0].path
		must(t, k.Close())
		verify := func(want int) {
			t.Helper()
			report, err := Verify(vfs.NewContext(t.Context(), k.process), "/data", VerifyOptions{})
			if err != nil || len(report.Damaged) > 0 || len(report.DamagedRowFiles) != want {
				t.Fatalf("verify found %+v (%v)", report, err)
			}
		}
		verify(0)
		f, err := k.process.Open(path, vfs.Update)
		must(t, err)
		_, err = f.WriteAt(make([]byte, 200_000), 300_000)
		must(t, errors.Join(err, f.Close()))
		verify(1)
		k.start()
		if !k.lookUp(100) {
			t.Error("the lookup did not fall back on the part")
		}
		k.wantFiles(0)

		// Row files are never synced, so a power cut leaves any part of one.
		for range 5 {
			k.earn()
			k.disk.CutPower(k.r)
			k.Close()
			k.start()
			k.lookUp(100)
		}
	})
}

func TestRowFilesGiveWayOnAFullDisk(t *testing.T) {
	withKeyedStore(t, 32<<20, func(t *testing.T, k *keyedStore) {
		k.earn()
		k.disk.SetFull(true)
		if err := k.insert(100); !vfs.IsFull(err) {
			t.Fatalf("a full disk took rows: %v", err)
		}
		k.wantFiles(0)
		k.disk.SetFull(false)
		must(t, k.insert(100))
		for range 50 {
			k.lookUp(20)
		}
		k.wantFiles(0)
		time.Sleep(fullDiskPause)
		k.earn()
	})
}

func TestFiltersStayWithinTheBudget(t *testing.T) {
	const ceiling = 30_000 // The filters would take nearly three times that.
	withKeyedStore(t, ceiling, func(t *testing.T, k *keyedStore) {
		pool := k.budget.Pool(budget.Filters)
		k.earn()
		time.Sleep(2 * growthInterval)
		if k.lookUp(20) || pool.Used() > ceiling || pool.Used() < ceiling/2 {
			t.Errorf("with %d bytes of filters, the lookup read a part or ignored the budget", pool.Used())
		}
		must(t, pool.Acquire(t.Context(), ceiling))
		defer pool.Release(ceiling)
		time.Sleep(2 * growthInterval)
		if k.lookUp(20) || pool.Used() != ceiling {
			t.Errorf("with no memory, the lookup read a part or took %d bytes", pool.Used()-ceiling)
		}
	})
}

// Each case has a key's text before a change of definition, and another text for that key after it.
func TestEqualKeysAreFoundUnderEveryDefinition(t *testing.T) {
	for _, c := range []struct{ before, after, order, stored, sought string }{
		{"k Float64", "k Float64", "k", "-0", "0"},
		{"k Float32", "k Float64", "k", "nan", "-nan"},
		{"k Array(Float32)", "k Array(Nullable(Float64))", "k", "[0,nan]", "[-0,nan]"},
		{"k UInt8", "k Int64", "k", "200", "200"},
		{"k Int16", "k Float64", "k", "-7", "-7.0"},
		{"k Int32", "k Decimal(38, 2)", "k", "-7", "-7.00"},
		{"k Decimal(9, 1)", "k Decimal(18, 3)", "k", "1.5", "1.500"},
		{"k DateTime", "k DateTime64(3)", "k", "2024-01-02T03:04:05", "2024-01-02T03:04:05.000"},
		{"k LowCardinality(String)", "k Nullable(String)", "k", "a", "a"},
		{"k String", "k String, added UInt8 DEFAULT 5", "(k, added)", "a", "a 5"},
	} {
		ddl := func(columns, order string) string {
			return "CREATE TABLE t (v UInt8, " + columns + ") ENGINE = MergeTree PRIMARY KEY k ORDER BY " + order + " SETTINGS allow_nullable_key = 1"
		}
		for _, optimized := range []bool{false, true} {
			s := openOn(t, simfs.NewDisk().Start(nil), "/data", ddl(c.before, "k"))
			insert(t, s, "1 "+c.stored)
			insert(t, s, "2 "+c.stored)
			if optimized {
				must(t, s.Optimize(t.Context(), "t", OptimizeOptions{Final: true}))
			}
			check := func(line string) {
				sn := s.Snapshot()
				defer sn.Close()
				table, _ := sn.Table("t")
				keys, _ := sortedKeys(t, table, blockOf(t, s, "0 "+line))
				rows, found, err := table.Lookup(t.Context(), keys, LookupOptions{})
				if err != nil || !slices.Equal(found, []int32{0}) || string(text.Append(nil, rows.Columns[0], 0)) != "2" {
					t.Errorf("%+v: got %v (%v)", c, found, err)
				}
			}
			makeRowFiles(t, s, always)
			check(c.stored)
			must(t, s.AlterTable(ddl(c.after, c.order)))
			check(c.sought)
			makeRowFiles(t, s, always)
			check(c.sought)
		}
	}
}

// BenchmarkLookup looks up 1,000 random UUIDs in a part of a million, of which half are stored.
func BenchmarkLookup(b *testing.B) {
	k := &keyedStore{Store: openStore(b, b.TempDir(), keyedDDL), t: b, r: rand.New(rand.NewPCG(1, 2))}
	k.add(1 << 20)
	makeRowFiles(b, k.Store, always)
	for b.Loop() {
		k.lookUp(1000)
	}
	b.ReportMetric(float64(b.Elapsed())/float64(b.N)/1000, "ns/key")
}
