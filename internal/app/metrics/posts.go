package metrics

import (
	"maps"
	"net/http"
	"strconv"
	"sync"
)

// posts counts the replies to posted events, by pipeline and status.
type posts struct {
	// mu guards replies.
	mu      sync.Mutex
	replies map[string]map[int]uint64
}

// of returns a pipeline's counts by status, creating them if needed. The caller holds p.mu.
func (p *posts) of(pipeline string) map[int]uint64 {
	if p.replies[pipeline] == nil {
		// A series that exists from the start lets rate() see its first increase.
		p.replies[pipeline] = map[int]uint64{http.StatusOK: 0, http.StatusTooManyRequests: 0, http.StatusServiceUnavailable: 0}
	}
	return p.replies[pipeline]
}

// ObservePost records the status of a post to a pipeline that exists.
func (m *Metrics) ObservePost(pipeline string, status int) {
	m.posts.mu.Lock()
	defer m.posts.mu.Unlock()
	m.posts.of(pipeline)[status]++
}

func (p *posts) report(out output, pipeline string) {
	p.mu.Lock()
	replies := maps.Clone(p.of(pipeline))
	p.mu.Unlock()
	for status, count := range replies {
		out.add("posts_total", "Requests that posted events, by the reply's status.", float64(count), "pipeline", pipeline, "code", strconv.Itoa(status))
	}
}
