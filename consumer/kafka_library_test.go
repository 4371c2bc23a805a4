//go:build unix

package consumer

import (
	"context"
	"syscall"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// reusedSlices is the cheapest pool that franz-go can be given: it has no lock, and never misses
// after the first round.
type reusedSlices struct {
	records [][]kgo.Record
	bytes   [][]byte
}

func pop[T any](free *[][]T, size int) []T {
	n := len(*free)
	if n == 0 {
		return make([]T, 0, size)
	}
	last := (*free)[n-1]
	*free = (*free)[:n-1]
	return last[:0]
}

func (p *reusedSlices) GetRecords(n int) []kgo.Record { return pop(&p.records, n) }

func (p *reusedSlices) PutRecords(s []kgo.Record) { p.records = append(p.records, s) }

func (p *reusedSlices) GetDecompressBytes(compressed []byte, _ kgo.CompressionCodecType) []byte {
	return pop(&p.bytes, 8*len(compressed))
}

func (p *reusedSlices) PutDecompressBytes(s []byte) { p.bytes = append(p.bytes, s) }

// cpuTime is the time that the process has spent on all cores, so it includes garbage collection.
func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	check(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkAgainstClientLibrary compares the CPU that it takes to turn one partition's fetched
// bytes into messages. The figure for franz-go is a lower bound: PollFetches does this and more.
func BenchmarkAgainstClientLibrary(b *testing.B) {
	const events = 6000 // This many fill a partition's usual share of a fetch, 1 MiB.
	measure := func(b *testing.B, round func()) {
		began := cpuTime(b)
		for b.Loop() {
			round()
		}
		b.ReportMetric(float64(cpuTime(b)-began)/float64(b.N*events), "cpu-ns/message")
	}
	for _, name := range []string{"none", "snappy", "lz4", "zstd"} {
		f := eventLog(codecs[name], events, 1000)
		b.Run(name+"/walker", func(b *testing.B) {
			room := unlimitedRoom()
			measure(b, func() { check(b, walk(context.Background(), room, f, discard)) })
		})
		b.Run(name+"/franz-go", func(b *testing.B) {
			pool := new(reusedSlices)
			options := kgo.ProcessFetchPartitionOpts{IsolationLevel: kgo.ReadCommitted(), Pools: []kgo.Pool{pool}}
			decompressor, messages := kgo.DefaultDecompressor(pool), make([]Message, batchMessages)
			measure(b, func() {
				decoded, _ := kgo.ProcessFetchPartition(options, &kmsg.FetchResponseTopicPartition{RecordBatches: f.log}, decompressor, nil)
				if len(decoded.Records) != events {
					b.Fatalf("%d records were decoded: %v", len(decoded.Records), decoded.Err)
				}
				for i, r := range decoded.Records {
					messages[i%batchMessages] = Message{Key: r.Key, Value: r.Value, Offset: r.Offset, Time: r.Timestamp.UnixMilli()}
				}
				for _, r := range decoded.Records {
					r.Recycle()
				}
			})
		})
	}
}
