package api

import (
	"net/http"

	"github.com/mergesink/mergesink/internal/app/console"
)

// access is who may use a route, once there are users.
type access int

const (
	anyone   access = iota + 1 // Needs no credentials, so must show no data.
	anyUser                    // Any credentials, even those limited to some endpoints.
	endpoint                   // A user who may read the endpoint that the path's {name} names.
	reader                     // The role read without a list of endpoints, or a higher one.
	loader                     // A reader, or a writer as below.
	writer                     // A user who may write to the pipeline that the path's {name} names.
	admin
)

type route struct {
	pattern string
	needs   access
	serve   http.HandlerFunc
}

// routes is the only way to add a route, so that none can lack its access.
func (s *server) routes() []route {
	return []route{
		{"GET /{$}", reader, s.query}, // The role then decides which statements may run.
		{"POST /{$}", reader, s.query},
		{"GET /ping", anyone, alive},
		{"GET /healthz", anyone, alive},
		{"GET /readyz", anyone, s.ready},
		{"GET /ui", anyone, console.Serve},
		{"GET /ui/", anyone, console.Serve},
		{"GET /metrics", reader, s.Metrics.ServeHTTP},
		{"GET /debug/pprof/{profile...}", admin, profile},
		{"GET /v1/whoami", anyUser, whoami},
		{"GET /v1/status", reader, s.status},
		{"GET /v1/backup", admin, s.backups()},
		{"GET /v1/openapi.json", anyUser, s.openAPI},
		{"GET /v1/endpoints/{name}", endpoint, s.callEndpoint},
		{"GET /v1/pipelines/{name}", loader, s.onPipeline(describeInput)},
		{"POST /v1/pipelines/{name}/events", writer, s.onPipeline(s.countPost)},
		{"POST /v1/pipelines/{name}/pause", admin, s.onPipeline(setPaused(true))},
		{"POST /v1/pipelines/{name}/resume", admin, s.onPipeline(setPaused(false))},
		{"POST /v1/pipelines/{name}/dead-letters/replay", admin, s.onPipeline(replayDeadLetters)},
	}
}
