package batcher

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/mergetree"
	"github.com/mergesink/mergesink/sink"
)

const benchBatch = 1024

var discard = sinkFunc(func(context.Context, *sink.Batch) error { return nil })

var pageViewTables = map[string]Target{
	"rollup": {
		DDL: `CREATE TABLE t (site UInt32, country String, minute DateTime, views UInt64, clicks UInt64, revenue Float64)
			ENGINE = SummingMergeTree PARTITION BY toYYYYMM(minute) ORDER BY (site, country, minute)`,
		Select: []Assignment{{"minute", "toStartOfMinute(ts)"}},
	},
	"raw": {DDL: `CREATE TABLE t (ts DateTime, site UInt32, country String, user_id UInt64, url String, views UInt32, clicks UInt32, revenue Float64)
		ENGINE = MergeTree PARTITION BY toYYYYMM(ts) ORDER BY (site, ts)`},
}

func pageViews(batches int) []*consumer.Batch {
	random := rand.New(rand.NewPCG(1, 2))
	sites := rand.NewZipf(random, 1.1, 1, 9999)
	all := make([]*consumer.Batch, batches)
	for i := range all {
		all[i] = messages(int64(i * benchBatch))
		fetched := make([]byte, 0, 140*benchBatch)
		for n := range benchBatch {
			start := len(fetched)
			fetched = fmt.Appendf(fetched, `{"ts":%q,"site":%d,"country":"%cE","user_id":%d,"url":"/p/%d","views":1,"clicks":%d,"revenue":%.2f}`,
				time.UnixMilli(1767225600000+int64(i*benchBatch+n)).UTC().Format(time.DateTime), sites.Uint64(), 'A'+random.IntN(10),
				random.IntN(1e6), random.IntN(1e5), random.IntN(10)/9, random.Float64()*5)
			all[i].Messages = append(all[i].Messages, consumer.Message{Value: fetched[start:]})
		}
	}
	return all
}

func TestAddAllocatesNothingPerEvent(t *testing.T) {
	batch := pageViews(1)[0]
	b := start(t, Config{Into: []Target{pageViewTables["rollup"]}, Flush: Flush{Interval: time.Hour}}, discard)
	const most = 16 // The limit is for a whole batch. The race detector turns off some reuse.
	if allocations := testing.AllocsPerRun(50, func() { must(t, b.Add(t.Context(), batch)) }); allocations > most {
		t.Errorf("%v allocations for %d messages", allocations, benchBatch)
	}
	must(t, b.Close(t.Context()))
}

// BenchmarkAdd times one event from its message to a buffer.
func BenchmarkAdd(b *testing.B) {
	batches := pageViews(256)
	for name, table := range pageViewTables {
		b.Run(name, func(b *testing.B) {
			batcher := start(b, Config{Into: []Target{table}}, discard)
			b.ReportAllocs()
			for done := 0; done < b.N; done += benchBatch {
				must(b, batcher.Add(b.Context(), batches[done/benchBatch%len(batches)]))
			}
			must(b, batcher.Close(b.Context()))
		})
	}
}

// BenchmarkSmallCommit shows the time and the garbage of one commit of a slow pipeline, without the disk.
func BenchmarkSmallCommit(b *testing.B) {
	batch := pageViews(1)[0]
	batch.Messages, batch.Urgent = batch.Messages[:5], true
	for name, table := range pageViewTables {
		b.Run(name, func(b *testing.B) {
			store, err := mergetree.Open(vfs.NewContext(b.Context(), simfs.NewDisk().Start(nil)), "/data", mergetree.Options{})
			must(b, err)
			must(b, store.CreateTable(table.DDL))
			local, err := sink.NewLocal(store)
			must(b, err)
			committed := make(chan struct{})
			batcher := start(b, Config{Into: []Target{table}, OnCommit: func(checkpoint.Checkpoint, time.Duration) { committed <- struct{}{} }}, local)
			b.ReportAllocs()
			for b.Loop() {
				must(b, batcher.Add(b.Context(), batch))
				<-committed
			}
			must(b, errors.Join(batcher.Close(b.Context()), store.Close()))
		})
	}
}
