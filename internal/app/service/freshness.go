package service

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/source"
)

// freshness remembers when a pipeline last committed, and reports how up to date its tables are.
type freshness struct{ lastCommit atomic.Pointer[time.Time] }

func (f *freshness) noteCommit() { f.lastCommit.Store(new(time.Now().UTC())) }

// report adds to a status the time of the last commit, and what the source knows of its lag in time.
// A figure that is not known stays unset.
func (f *freshness) report(status *api.PipelineStatus, from consumer.Status) {
	if commit := f.lastCommit.Load(); commit != nil {
		status.LastCommit = *commit
	}
	status.LagUnknown = !source.Measured(from)
	// An age of zero is reported only if every partition's end is known. Otherwise, unseen messages may be waiting.
	if age, known := from.Age(); known && (age > 0 || !status.LagUnknown) {
		status.LagSeconds = new(float64(age.Milliseconds()) / 1000)
	}
	for _, p := range from.Partitions {
		if p.Reached.After(status.NewestMessage) {
			status.NewestMessage = p.Reached.UTC()
		}
	}
	status.Held = heldPartitions(from)
}

// maxHeld is how many held partitions a status lists. One open transaction can hold back thousands.
const maxHeld = 100

// heldPartitions returns the partitions that open transactions have held back for longest.
func heldPartitions(from consumer.Status) (held []api.HeldPartition) {
	for _, p := range from.Partitions {
		if p.Held > 0 {
			held = append(held, api.HeldPartition{Source: p.Source, Partition: p.Partition, Messages: p.Held, Seconds: float64(p.HeldFor.Milliseconds()) / 1000})
		}
	}
	slices.SortStableFunc(held, func(a, b api.HeldPartition) int { return cmp.Compare(b.Seconds, a.Seconds) })
	return held[:min(len(held), maxHeld)]
}
