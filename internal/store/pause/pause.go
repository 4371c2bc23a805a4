// Package pause is how the commit log records that a pipeline is paused.
//
// The record is a checkpoint whose Consumed counts the pipeline's pauses and resumes, and so is odd
// during a pause. It has no positions, so it is in no system table.
package pause

import (
	"strings"

	"github.com/mergesink/mergesink/checkpoint"
)

// prefix starts a record's name. No pipeline's name has a space.
const prefix = "pauses of "

// Record returns the name of a pipeline's record.
func Record(pipeline string) string { return prefix + pipeline }

// IsRecord tells the name of a record from that of a pipeline.
func IsRecord(name string) bool { return strings.HasPrefix(name, prefix) }

// InForce reports whether a record shows its pipeline as paused.
func InForce(record checkpoint.Checkpoint) bool { return record.Counts.Consumed%2 == 1 }

// Toggle returns the progress that pauses a running pipeline, or resumes a paused one.
func Toggle(pipeline string) checkpoint.Checkpoint {
	return checkpoint.Checkpoint{Pipeline: Record(pipeline), Counts: checkpoint.Counts{Consumed: 1, Applied: 1}}
}
