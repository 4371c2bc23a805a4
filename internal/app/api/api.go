// Package api serves HTTP: ClickHouse's query interface, posted events, status, health and metrics.
package api

import (
	"cmp"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/mergesink/mergesink/internal/query"
	auth "github.com/mergesink/mergesink/internal/query/access"
	"github.com/mergesink/mergesink/internal/query/endpoints"
	"github.com/mergesink/mergesink/mergetree"
)

const (
	// defaultMaxQueries is well above the panels of a few dashboards. More queries at once
	// would only share the same cores and memory.
	defaultMaxQueries = 64
	// defaultQueueTime lets a burst pass, yet tells clients of an overload before they give up.
	defaultQueueTime = 5 * time.Second
	// defaultMaxQueryTime leaves room for OPTIMIZE on a large table.
	defaultMaxQueryTime = 10 * time.Minute

	plainText = "text/plain; charset=UTF-8"
)

// Options configures the handler. Engine and Status are required.
type Options struct {
	Engine   *query.Engine
	Status   func() Status // Also decides /readyz.
	Pipeline func(name string) (Pipeline, error)
	// Endpoints returns the set that holds now. It is called once for each request.
	Endpoints func() endpoints.Set
	// Readiness, if set, decides /readyz in place of Status.
	Readiness func() Status
	Metrics   http.Handler
	Logger    *slog.Logger

	// Listen is the address that the server is bound to. On loopback, only local host names
	// are answered. If it is nil, each connection's own address decides.
	Listen net.Addr
	// Image takes the store's files for a backup.
	Image func() (*mergetree.Image, error)
	// OnQuery, if set, is told of every statement that ran.
	OnQuery func(query.Statistics, error)
	// OnPost, if set, is told the status of every post of events that reached a pipeline.
	OnPost func(pipeline string, status int)
	// OnBackup, if set, is told how each backup that began has ended.
	OnBackup func(error)

	// Users is asked at each request, so they may be replaced. With none, no credentials are needed.
	Users   func() auth.Users
	Origins []string // Those whose pages may send requests, or "*".
	Hosts   []string // Names to answer to, besides local ones. One may start with "*".

	ClientWait   time.Duration // How far a client may fall behind ClientRate.
	ClientRate   int64         // Bytes a second.
	PostBytes    int64         // The memory for the bodies of posted events.
	MaxQueries   int           // Statements that run at once.
	QueueTime    time.Duration // How long one more waits for its turn.
	MaxQueryTime time.Duration
}

type server struct {
	Options
	slots   chan struct{} // One element for each running statement.
	bodies  *bodies
	shared  *endpoints.Sharer
	guesses auth.Throttle
}

// New returns the handler of every route.
func New(o Options) http.Handler {
	o.Logger = cmp.Or(o.Logger, slog.New(slog.DiscardHandler))
	o.QueueTime = cmp.Or(o.QueueTime, defaultQueueTime)
	o.MaxQueryTime = cmp.Or(o.MaxQueryTime, defaultMaxQueryTime)
	o.Metrics = cmp.Or(o.Metrics, http.Handler(http.NewServeMux()))
	if o.Endpoints == nil {
		o.Endpoints = func() endpoints.Set { return nil }
	}
	if o.Readiness == nil {
		o.Readiness = o.Status
	}
	if o.Pipeline == nil {
		o.Pipeline = noPipeline
	}
	o.ClientWait, o.ClientRate = cmp.Or(o.ClientWait, defaultClientWait), cmp.Or(o.ClientRate, defaultClientRate)
	if o.Users == nil {
		o.Users = func() auth.Users { return nil }
	}
	s := &server{Options: o, slots: make(chan struct{}, cmp.Or(o.MaxQueries, defaultMaxQueries))}
	s.shared = &endpoints.Sharer{Engine: o.Engine, Run: s.runCall}
	s.bodies = newBodies(cmp.Or(o.PostBytes, 2*maxPostBytes))

	mux := http.NewServeMux()
	for _, r := range s.routes() {
		mux.Handle(r.pattern, s.admit(r))
	}
	return s.pace(s.guard(mux))
}
