package systable

import (
	"strings"

	"github.com/mergesink/mergesink/checkpoint"
)

// A pause is recorded as a checkpoint whose Consumed counts the pipeline's pauses and resumes, and
// so is odd during a pause. The checkpoint has no positions, so no system table shows it.

// pausePrefix starts the name of such a checkpoint. No pipeline's name has a space.
const pausePrefix = "pauses of "

// PauseRecord returns the name of the checkpoint that records a pipeline's pauses.
func PauseRecord(pipeline string) string { return pausePrefix + pipeline }

// IsPauseRecord reports whether a checkpoint's name is that of a pause record, and not
// of a pipeline.
func IsPauseRecord(name string) bool { return strings.HasPrefix(name, pausePrefix) }

// IsPaused reports whether a pause record shows its pipeline as paused.
func IsPaused(record checkpoint.Checkpoint) bool { return record.Counts.Consumed%2 == 1 }

// TogglePause returns the progress that pauses a running pipeline, or resumes a paused one.
func TogglePause(pipeline string) checkpoint.Checkpoint {
	return checkpoint.Checkpoint{Pipeline: PauseRecord(pipeline), Counts: checkpoint.Counts{Consumed: 1, Applied: 1}}
}
