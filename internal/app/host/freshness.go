package host

import (
	"cmp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/source"
)

// Freshness follows when a pipeline last committed. Its source knows the messages' times.
type Freshness struct{ commit atomic.Pointer[time.Time] }

// Continue takes over what was known of the pipeline before a restart.
func (f *Freshness) Continue(old *Freshness) { f.commit.Store(old.commit.Load()) }

// Committed notes a commit.
func (f *Freshness) Committed() { f.commit.Store(new(time.Now().UTC())) }

// Report sets those of a status's times that are known, and says whether its lag is.
func (f *Freshness) Report(status *api.PipelineStatus, from consumer.Status) {
	if commit := f.commit.Load(); commit != nil {
		status.LastCommit = *commit
	}
	status.LagUnknown = !source.Measured(from)
	// While the end cannot be seen, messages may be waiting even though none is known to be.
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

// maxHeld is how many held partitions a status lists. One transaction can span thousands.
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
