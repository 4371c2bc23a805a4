package api

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
)

// Status is the reply of /v1/status.
type Status struct {
	Time      time.Time                 `json:"time,omitzero"` // By the service's clock.
	Pipelines map[string]PipelineStatus `json:"pipelines"`
	Tables    map[string]TableStatus    `json:"tables"`
	// Error says why the store cannot serve, and is empty while it can.
	Error string `json:"error,omitempty"`
	// TablesError says why a sink's tables are left out just now.
	TablesError string `json:"tables_error,omitempty"`

	Reload *Reload `json:"reload,omitempty"` // Nil until the process has tried one.
}

// Reload is the outcome of the last attempt to read the configuration again.
type Reload struct {
	Time   time.Time `json:"time"`
	OK     bool      `json:"ok"`
	Errors []string  `json:"errors,omitempty"`
}

// State is what a pipeline is doing.
type State string

// The states of a pipeline.
const (
	Running State = "running"
	Waiting State = "waiting" // For a broker or the disk; it goes on by itself.
	Paused  State = "paused"
	Halted  State = "halted" // It needs an operator.
)

// PipelineStatus is one pipeline's state and its committed counts.
type PipelineStatus struct {
	State State  `json:"state"`
	Error string `json:"error"` // Why it waits or has halted.
	Lag   int64  `json:"lag"`   // Messages in the source beyond the committed positions.
	// LagUnknown says that the source's end cannot be seen, so that the lag is at least Lag.
	LagUnknown bool `json:"lag_unknown,omitempty"`
	// LagSeconds is how long the oldest of those messages has waited. It is nil while that is not known.
	LagSeconds *float64 `json:"lag_seconds"`
	// Held lists the Kafka partitions that an open transaction holds back, the longest held first.
	Held []HeldPartition `json:"held,omitempty"`
	// Behind says why the lag keeps the service from being ready, if it does.
	Behind string `json:"behind,omitempty"`
	checkpoint.Counts
	Gaps []checkpoint.Gap `json:"gaps,omitempty"`

	Tables []string `json:"tables,omitempty"`
	// These two are absent until the process has made such a commit.
	LastCommit    time.Time `json:"last_commit,omitzero"`
	NewestMessage time.Time `json:"newest_message,omitzero"` // The broker's timestamp.

	// Owned is, with a sink, the partitions that this instance reads, by topic.
	Owned map[string][]int32 `json:"owned,omitzero"`

	Forwarding *Forwarding `json:"forwarding,omitempty"`
}

// HeldPartition is a Kafka partition with messages that cannot be read until a transaction ends.
type HeldPartition struct {
	Source    string  `json:"source"`
	Partition int32   `json:"partition"`
	Messages  int64   `json:"messages"` // The pipeline's lag does not count them.
	Seconds   float64 `json:"seconds"`  // How long it has been seen held at the same offset.
}

// Forwarding accounts for the dead letters of a pipeline that sends them on.
type Forwarding struct {
	Forwarded uint64 `json:"forwarded"`
	Missed    uint64 `json:"missed"` // Dropped or replayed before they could be sent.
	Pending   uint64 `json:"pending"`
	Error     string `json:"error"` // Why they cannot be sent just now.
}

// TableStatus is one table's parts, and what feeds it.
type TableStatus struct {
	Engine string `json:"engine,omitempty"`
	Parts  int    `json:"parts"`
	Rows   int64  `json:"rows"`
	Bytes  int64  `json:"bytes"`

	Level         int `json:"level"` // The most merges that any row has been through.
	MergesRunning int `json:"merges_running"`

	Pipelines []string `json:"pipelines,omitempty"`
	EventsIn  uint64   `json:"events_in,omitempty"` // Those that they have applied.
	// EventsInAtMost says that EventsIn may include events that went only to other tables.
	EventsInAtMost bool `json:"events_in_at_most,omitempty"`

	UnmatchedCancels int64 `json:"unmatched_cancels,omitempty"`

	Incomplete bool      `json:"incomplete,omitempty"` // Its backfill has not read everything.
	Backfill   *Backfill `json:"backfill,omitempty"`
}

// Backfill is how far a table has been filled from a raw one.
type Backfill struct {
	From  string `json:"from"`
	State string `json:"state"`           // running, waiting, done or abandoned.
	Error string `json:"error,omitempty"` // Why it waits.

	Rows    uint64 `json:"rows"`    // In the raw table at the start.
	Missing uint64 `json:"missing"` // Events that the pipeline had applied beyond those, such as expired ones.

	Read     uint64   `json:"read"` // The sum of the next three.
	Applied  uint64   `json:"applied"`
	Skipped  uint64   `json:"skipped"`
	Failed   uint64   `json:"failed"`
	Failures []string `json:"failures,omitempty"` // The first few.
}

func (s *server) status(w http.ResponseWriter, _ *http.Request) {
	status := s.Status()
	if status.Pipelines == nil {
		status.Pipelines = map[string]PipelineStatus{}
	}
	if status.Tables == nil {
		status.Tables = map[string]TableStatus{}
	}
	w.Header().Set("Content-Type", "application/json")
	encoder := json.NewEncoder(w)
	encoder.SetIndent("", "  ")
	_ = encoder.Encode(status) // It fails only if the client has gone.
}

func (s *server) ready(w http.ResponseWriter, r *http.Request) {
	if reason := s.Readiness().unready(); reason != "" {
		if _, err := s.authorize(r, reader); err != nil {
			reason = "Not ready."
		}
		http.Error(w, reason, http.StatusServiceUnavailable)
		return
	}
	alive(w, r)
}

// unready says why the service should get no traffic, or returns "".
func (s Status) unready() string {
	if s.Error != "" {
		return s.Error
	}
	for _, name := range slices.Sorted(maps.Keys(s.Pipelines)) {
		if p := s.Pipelines[name]; p.State == Halted {
			return fmt.Sprintf("pipeline %q has halted: %s", name, p.Error)
		} else if p.Behind != "" {
			return fmt.Sprintf("pipeline %q is not ready: %s", name, p.Behind)
		}
	}
	return ""
}

func alive(w http.ResponseWriter, _ *http.Request) {
	w.Header().Set("Content-Type", plainText)
	fmt.Fprintln(w, "Ok.")
}
