package commitlog

import (
	"encoding/json"
	"strings"

	"github.com/mergesink/mergesink/internal/store/record"
)

// Format 1 had no named records. It kept these as checkpoints, under names that no pipeline of
// the service can have.
const (
	// The Consumed of a pause's checkpoint counts pauses and resumes, so it is odd during a pause.
	format1Pause = "pauses of "
	// The counts of a forwarder's checkpoint are the last letter, those sent, and those missed.
	format1Cursor = "dead letters of "
)

// convertFormat1 gives a state that was read from format 1 the meaning of today's format.
// Only the column IDs are left to the store, which can read the parts.
func (s *State) convertFormat1() error {
	f, snapshot := framing{version: 1}, s.snapshot()
	snapshot.Identity = nil
	sealed, err := f.encode(0, snapshot)
	if err != nil {
		return err
	}
	s.format1, s.Sequence = append(f.fileHeader(), sealed[0]...), 0

	for name, c := range s.Checkpoints {
		if pipeline, ok := strings.CutPrefix(name, format1Pause); ok {
			delete(s.Checkpoints, name)
			if c.Counts.Consumed%2 == 1 {
				s.Records[record.Pause(pipeline)] = json.RawMessage(record.Paused)
			}
		} else if pipeline, ok := strings.CutPrefix(name, format1Cursor); ok {
			delete(s.Checkpoints, name)
			cursor := record.Cursor{Last: c.Counts.Consumed, Sent: c.Counts.Applied, Missed: c.Counts.Skipped}
			s.Records[record.Forwarding(pipeline)] = cursor.Encode()
		}
	}
	return nil
}

// IsFormat1 reports whether the state was read from a log of format 1 that has not been upgraded.
func (s *State) IsFormat1() bool { return s.format1 != nil }
