package mergetree

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/value/codec"
)

// wideStore returns a store without merges, and a function that makes the next block for its table
// of web events. A row takes about 200 bytes, most of them in strings.
func wideStore(t testing.TB) (*Store, func(rows int) *column.Block) {
	s := openStore(t, t.TempDir(), `CREATE TABLE t (ts DateTime64(3), id UUID, tenant LowCardinality(String), event LowCardinality(String),
		visitor UUID, country LowCardinality(String), path String, url String, duration UInt32, revenue Decimal(18, 2))
		ENGINE = MergeTree PARTITION BY toYYYYMM(ts) ORDER BY (tenant, ts)`)
	filesOnly(s).stopMerges()
	r, now := rand.New(rand.NewPCG(1, 1)), uint64(1767312000000)
	tenants, pages := rand.NewZipf(r, 1.2, 1, 1999), rand.NewZipf(r, 1.3, 1, 4999)
	uuid := func() []byte {
		return binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, r.Uint64()), r.Uint64())
	}
	return s, func(rows int) *column.Block {
		b := blockOf(t, s)
		for c := b.Columns; b.Rows < rows; b.Rows++ {
			tenant, page := tenants.Uint64(), pages.Uint64()
			now += 5
			c[0].AppendWord(now - r.Uint64N(3000))
			c[1].AppendBytes(uuid())
			c[2].AppendString(fmt.Sprint("tenant-", tenant))
			c[3].AppendString([]string{"page_viewed", "button_clicked", "order_completed"}[r.IntN(3)])
			c[4].AppendBytes(uuid())
			c[5].AppendBytes([]byte{'A' + byte(r.IntN(20)), 'Z'})
			c[6].AppendString(fmt.Sprint("/docs/guide-", page))
			c[7].AppendString(fmt.Sprintf("https://t%d.example/docs/guide-%d?session=%016x", tenant, page, r.Uint64()))
			c[8].AppendWord(r.Uint64N(4000))
			c[9].AppendWord(r.Uint64N(20) / 19 * r.Uint64N(20_000))
		}
		return b
	}
}

// writeWide writes parts as a pipeline does, without committing them.
func writeWide(t testing.TB, s *Store, blocks ...*column.Block) (parts []*dataPart) {
	for _, b := range blocks {
		written, err := s.writeBlock(t.Context(), s.current.find("t"), b, aggregation.Merge, nil)
		must(t, err)
		parts = append(parts, written...)
	}
	return parts
}

func TestOneMergeTakesManyNewPartsOfWideRows(t *testing.T) {
	s, next := wideStore(t)
	s.options.MergeBytes = 32 << 20
	def := s.current.find("t").def
	var parts []*dataPart
	for range maxMergeParts {
		parts = append(parts, writeWide(t, s, next(5000))...)
	}
	if got := s.maxMergeParts(def, parts); got != maxMergeParts {
		t.Errorf("16 MiB are enough for %d new parts, want %d", got, maxMergeParts)
	}

	// A part that will stay has full granules, and leaves room for fewer others.
	merged, err := s.writeMerged(t.Context(), &mergeJob{def: def, parts: parts, effort: codec.Compact})
	must(t, err)
	if merged.Rows != 5000*maxMergeParts || merged.GranuleRows(0) != def.Settings.Granularity {
		t.Errorf("%d rows, and %d in the first granule", merged.Rows, merged.GranuleRows(0))
	}
	if got := s.maxMergeParts(def, append(parts, merged)); got != maxMergeParts-3 {
		t.Errorf("16 MiB are enough for %d parts, want %d", got, maxMergeParts-3)
	}
}

func TestWideRowsSurviveAMerge(t *testing.T) {
	s, next := wideStore(t)
	def := s.current.find("t").def
	all := column.NewBlock(def.Stored)
	var parts []*dataPart
	for _, rows := range []int{9000, 3, 12_000, 700} {
		b := next(rows)
		all.AppendRange(b, 0, rows)
		parts = append(parts, writeWide(t, s, b)...)
	}
	keys, want := []*column.Vector{all.Columns[2], all.Columns[0]}, slicex.UpTo(all.Rows)
	slices.SortStableFunc(want, func(a, b int) int { return column.CompareRows(keys, a, keys, b) })

	merged, err := s.writeMerged(t.Context(), &mergeJob{def: def, parts: parts})
	must(t, err)
	if merged.Rows != int64(all.Rows) || merged.GranuleBytes > smallGranuleBytes {
		t.Fatalf("%d of %d rows, in granules of up to %d bytes", merged.Rows, all.Rows, merged.GranuleBytes)
	}
	reader := newPartReader(def.project(slicex.UpTo(len(def.Stored))), new(part.Scratch))
	must(t, reader.readSlice(t.Context(), wholePart(merged), func(b *column.Block) error {
		for row := range b.Rows {
			if column.CompareRows(b.Columns, row, all.Columns, want[row]) != 0 {
				t.Fatalf("row %d differs", all.Rows-len(want)+row)
			}
		}
		want = want[b.Rows:]
		return nil
	}))
}

func TestSlabClassesHoldTheirSizes(t *testing.T) {
	sizes := map[int]int{}
	for bytes := 0; bytes <= maxSlabBytes; bytes += 1 << 10 {
		for _, need := range []int{bytes, min(bytes+1, maxSlabBytes)} {
			class, size := slabClass(need)
			if class >= slabClasses || size < need || size > max(minSlabBytes, need*3/2) || sizes[class] != 0 && sizes[class] != size {
				t.Fatalf("%d bytes get class %d, of %d bytes", need, class, size)
			}
			sizes[class] = size
		}
	}
}

var wideSizes = []int{5, 5000, 100_000}

func BenchmarkWideWrite(b *testing.B) {
	for _, rows := range wideSizes {
		b.Run(fmt.Sprint(rows), func(b *testing.B) {
			s, next := wideStore(b)
			block, size := next(rows), int64(0)
			b.ReportAllocs()
			for b.Loop() {
				parts := writeWide(b, s, block)
				size = totalSize(parts)
				s.release(parts...)
			}
			perRow(b, rows)
			b.ReportMetric(float64(size)/float64(rows), "stored-B/row")
		})
	}
}

// peakLiveBytes returns the most memory that run was seen to need, starting with empty pools.
func peakLiveBytes(run func()) (peak int64) {
	live := func() int64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	runtime.GC() // A pool is empty after two collections.
	before := live()
	var done atomic.Bool
	go func() {
		defer done.Store(true)
		run()
	}()
	for !done.Load() {
		peak = max(peak, live()-before)
	}
	return peak
}

// BenchmarkWideMerge also reports a merge's memory, beside the estimate by which merges are chosen.
func BenchmarkWideMerge(b *testing.B) {
	const count = 16
	for _, rows := range wideSizes {
		for effort, name := range []string{"fast", "compact"} {
			b.Run(fmt.Sprint(rows, "/", name), func(b *testing.B) {
				s, next := wideStore(b)
				job := &mergeJob{def: s.current.find("t").def, effort: codec.Effort(effort)}
				size := int64(0)
				for range count {
					job.parts = append(job.parts, writeWide(b, s, next(rows))...)
				}
				merge := func() {
					merged, err := s.writeMerged(b.Context(), job)
					must(b, err)
					size = merged.Size
					s.release(merged)
				}
				peak := peakLiveBytes(merge)
				b.ReportAllocs()
				for b.Loop() {
					merge()
				}
				perRow(b, count*rows)
				b.ReportMetric(float64(size)/float64(count*rows), "stored-B/row")
				b.ReportMetric(float64(peak)/(1<<20), "live-MiB")
				b.ReportMetric(float64(job.plannedBytes())/(1<<20), "estimate-MiB")
			})
		}
	}
}
