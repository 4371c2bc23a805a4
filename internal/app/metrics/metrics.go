// Package metrics exposes the service to Prometheus. docs/metrics.md lists the names.
//
// Nothing is counted per event: a scrape reads the committed counts, so ingestion pays nothing.
// Labels come from the configuration, the store's tables and the sources' partitions, never
// from the contents of messages or queries.
package metrics

import (
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/mergesink/mergesink/internal/query"
)

const (
	prefix = "mergesink_"
	// maxScrapes bounds the work that scrapers can cause at once.
	maxScrapes = 8
)

// Metrics holds the Prometheus registry of one service.
type Metrics struct {
	registry *prometheus.Registry
	commits  *prometheus.HistogramVec
	queries  *prometheus.HistogramVec
	merges   prometheus.Histogram
	rowsRead prometheus.Counter
	posts    posts
	backups  backups
}

// New returns the metrics of a service with a local store. sample is called at each scrape.
func New(sample func() Sample) *Metrics { return newMetrics(sample, (*Metrics).reportStore) }

// NewInstance returns the metrics of an instance with a sink, which include none about storage.
func NewInstance(sample func() Sample) *Metrics { return newMetrics(sample, (*Metrics).reportGroups) }

func newMetrics(sample func() Sample, rest func(*Metrics, output, Sample)) *Metrics {
	// The buckets range from a sync on a fast disk to a scan of a large table.
	buckets := []float64{.001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30}
	m := &Metrics{
		registry: prometheus.NewRegistry(),
		commits: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "commit_duration_seconds", Help: "Time to write a batch and make it durable.", Buckets: buckets,
		}, []string{"pipeline"}),
		queries: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "query_duration_seconds", Help: "Time to run a statement sent over HTTP.", Buckets: buckets,
		}, []string{"outcome"}),
		merges: prometheus.NewHistogram(prometheus.HistogramOpts{
			Name: "merge_duration_seconds", Help: "Time that a completed merge took.",
			// The buckets range from merging a few small parts to merging a whole large partition.
			Buckets: []float64{.01, .03, .1, .3, 1, 3, 10, 30, 100, 300, 1000, 3000},
		}),
		posts: posts{replies: map[string]map[int]uint64{}},
		rowsRead: prometheus.NewCounter(prometheus.CounterOpts{
			Name: "query_read_rows_total", Help: "Rows read by statements sent over HTTP.",
		}),
	}
	// A series that exists from the start lets rate() see its first increase.
	m.queries.WithLabelValues("ok")
	m.queries.WithLabelValues("error")
	prefixed := prometheus.WrapRegistererWithPrefix(prefix, m.registry)
	prefixed.MustRegister(m.queries, m.rowsRead, collector{m, sample, rest})
	// The Go and process metrics are registered twice. Standard dashboards use their usual names,
	// and the alerts that ship with mergesink use the prefixed ones.
	for _, c := range []prometheus.Collector{collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{})} {
		m.registry.MustRegister(c)
		prefixed.MustRegister(c)
	}
	return m
}

// Handler serves a scrape. Replies are not compressed: they are small, and a compressor's
// tables would be a good part of an idle service's memory.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: maxScrapes, DisableCompression: true})
}

// CommitObserver returns a function that records how long one of a pipeline's commits took.
func (m *Metrics) CommitObserver(pipeline string) func(time.Duration) {
	histogram := m.commits.WithLabelValues(pipeline)
	return func(took time.Duration) { histogram.Observe(took.Seconds()) }
}

// ObserveMerge records a merge that completed.
func (m *Metrics) ObserveMerge(took time.Duration) { m.merges.Observe(took.Seconds()) }

// ObserveQuery records a statement that ran.
func (m *Metrics) ObserveQuery(s query.Statistics, err error) {
	outcome := "ok"
	if err != nil {
		outcome = "error"
	}
	m.queries.WithLabelValues(outcome).Observe(s.Elapsed.Seconds())
	m.rowsRead.Add(float64(s.RowsRead))
}
