package service

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/source"
)

// lagGauge judges whether a pipeline's lag is within http.ready_lag. It outlives a restart of the
// pipeline: a new gauge knows no lag, so a reload would take every replica out of service at once.
type lagGauge struct {
	// mu guards the fields below, because every status request updates them.
	mu sync.Mutex
	// messages is the last known lag in messages. It is valid once counted is set.
	messages int64
	counted  bool
	// age is the last known lag in time. It is valid once dated is set.
	age   time.Duration
	dated bool
	// unknownSince is when the source stopped reporting an age, or zero while it reports one.
	unknownSince time.Time
}

// behind records the source's status, and says why the lag is not known to be within the bound. It
// returns "" if the lag is within it. While the broker cannot be seen, the last count of messages
// stands, and their age grows with the clock.
func (g *lagGauge) behind(s consumer.Status, bound config.ReadyLag, now time.Time) string {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.record(s, now)
	age := g.age
	if !g.unknownSince.IsZero() {
		age += now.Sub(g.unknownSince)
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

// record keeps whatever the source knows of its lag. The caller holds mu.
func (g *lagGauge) record(s consumer.Status, now time.Time) {
	measured := source.Measured(s)
	if measured {
		g.counted, g.messages = true, s.Lag()
	} else {
		g.messages = max(g.messages, s.Lag()) // Part of the source may still be readable.
	}
	if measured && !slices.ContainsFunc(s.Partitions, func(p consumer.Lag) bool { return p.Undated }) {
		g.age, _ = s.Age()
		g.dated, g.unknownSince = true, time.Time{}
	} else if g.unknownSince.IsZero() {
		g.unknownSince = now
	}
}
