package host

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/source"
)

// Gauge judges a pipeline's lag for readiness. It outlives a restart of the pipeline, so that a
// reload does not take every replica out of service at once.
type Gauge struct {
	mu       sync.Mutex
	counted  bool // Whether messages has ever been known,
	dated    bool // and age.
	messages int64
	age      time.Duration
	blind    time.Time // Since when age has been unknown, or zero.
}

// Behind says why the lag is not known to be within the bound, or returns "". While the source
// cannot be seen, the last count of messages stands and their age grows with the clock.
func (g *Gauge) Behind(s consumer.Status, bound config.ReadyLag, now time.Time) string {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.note(s, now)
	age := g.age
	if !g.blind.IsZero() {
		age += now.Sub(g.blind)
	}
	switch {
	case bound.Messages > 0 && !g.counted, bound.Time > 0 && !g.dated:
		return "its lag is not known yet, and http.ready_lag bounds it"
	case bound.Messages > 0 && g.messages > int64(bound.Messages):
		return fmt.Sprintf("it is %d messages behind, and http.ready_lag allows %d", g.messages, bound.Messages)
	case bound.Time > 0 && age > bound.Time:
		return fmt.Sprintf("it may be %v behind, and http.ready_lag allows %v", age.Round(time.Millisecond), bound.Time)
	}
	return ""
}

func (g *Gauge) note(s consumer.Status, now time.Time) {
	seen := source.Measured(s)
	if seen {
		g.counted, g.messages = true, s.Lag()
	} else {
		g.messages = max(g.messages, s.Lag()) // Part of the source may still be readable.
	}
	if seen && !slices.ContainsFunc(s.Partitions, func(p consumer.Lag) bool { return p.Undated }) {
		g.age, _ = s.Age()
		g.dated, g.blind = true, time.Time{}
	} else if g.blind.IsZero() {
		g.blind = now
	}
}
