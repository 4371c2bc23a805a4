package metrics

import (
	"runtime"
	"slices"
	"strings"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/base/version"
	"github.com/mergesink/mergesink/mergetree"
)

// maxSeries bounds the partitions of a pipeline, and the tables, that get series of their own.
// A topic pattern or a script can make any number of either.
const maxSeries = 1000

// Sample is the service at one moment.
type Sample struct {
	Status      api.Status
	Pipelines   map[string]Pipeline
	Tables      map[string]mergetree.TableStats
	WrappedSums map[string]map[string]uint64 // By table, then by column.
	Store       mergetree.Stats
	Disk        Disk
	Memory      config.Memory
	QueryMemory int64
	Origins     Origins

	DroppedLetters map[string]uint64 // By the bound that they passed.
}

// Pipeline is what a pipeline reports beyond its status.
type Pipeline struct {
	Lag   []consumer.Lag
	Stats batcher.Stats

	Rebalances, Replays uint64 // With a sink.
}

// collector turns a sample into metrics. It describes none in advance, so that each is written once.
type collector struct {
	*Metrics
	sample func() Sample
	rest   func(*Metrics, output, Sample) // Reports what depends on where the tables are.
}

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(ch chan<- prometheus.Metric) {
	s, out := c.sample(), output(ch)
	out.add("build_info", "Always 1.", 1, "version", version.String(), "goversion", runtime.Version())
	for name, status := range s.Status.Pipelines {
		out.status(name, status)
		out.pipeline(name, s.Pipelines[name], status.LagUnknown)
		// These outlive a pipeline that a reload removes, and are then left out.
		c.commits.WithLabelValues(name).(prometheus.Histogram).Collect(ch)
	}
	out.stored(s.Status, s.Origins)
	out.reload(s.Status.Reload)
	out.memory(s.Memory, s.QueryMemory)
	c.rest(c.Metrics, out, s)
}

func (*Metrics) reportGroups(out output, s Sample) {
	for name, p := range s.Pipelines {
		out.add("rebalances_total", "Times that the group gave this instance its partitions anew.", float64(p.Rebalances), "pipeline", name)
		out.add("replayed_batches_total", "Batches that this instance found pending, and inserted again.", float64(p.Replays), "pipeline", name)
	}
}

func (m *Metrics) reportStore(out output, s Sample) {
	for name := range s.Status.Pipelines {
		m.posts.report(out, name)
	}
	for _, name := range reportedTables(s.Status) {
		out.table(name, s.Status.Tables[name], s.Tables[name])
		for column, count := range s.WrappedSums[name] {
			out.wrappedSums(name, column, count)
		}
	}
	for bound, letters := range s.DroppedLetters {
		out.add("dead_letters_dropped_total", "Dead letters dropped to keep within a bound.", float64(letters), "bound", bound)
	}
	out.store(s.Store)
	out.disk(s.Disk)
	m.merges.Collect(out)
	m.backups.report(out)
}

type output chan<- prometheus.Metric

// add sends a counter if the name ends in _total, or else a gauge. Labels are names and values in turn.
func (out output) add(name, help string, value float64, labels ...string) {
	kind := prometheus.GaugeValue
	if strings.HasSuffix(name, "_total") {
		kind = prometheus.CounterValue
	}
	pairs := prometheus.Labels{}
	for pair := range slices.Chunk(labels, 2) {
		pairs[pair[0]] = pair[1]
	}
	// The one error left is a name from SQL that is not UTF-8, which costs only its own series.
	if metric, err := prometheus.NewConstMetric(prometheus.NewDesc(name, help, nil, pairs), kind, value); err == nil {
		out <- metric
	}
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}

func (out output) memory(m config.Memory, queries int64) {
	out.add("memory_limit_bytes", "The memory_limit in force.", float64(m.Limit))
	for use, share := range map[string]int64{"fetching": m.Fetching, "batching": m.Batching, "merging": m.Merging, "queries": m.Queries} {
		out.add("memory_share_bytes", "The share of memory_limit for one use.", float64(share), "use", use)
	}
	out.add("query_memory_bytes", "Memory that running statements hold.", float64(queries))
}
