package offsets

import (
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
)

// Each case moves a pipeline from offset 120 to 110.
func TestBackwardsGoesByTheLossThatTheResetFound(t *testing.T) {
	for name, c := range map[string]struct {
		truncated int64
		gaps      []checkpoint.Gap
		want      bool
	}{
		"an intact log":            {want: true},
		"lost records came back":   {truncated: 20, want: true},
		"cut before the new place": {gaps: []checkpoint.Gap{{From: 100, To: 120}, {From: 100, To: 110}}},
		"cut after the new place":  {gaps: []checkpoint.Gap{{From: 115, To: 120}}, want: true},
		"cut at an unknown place":  {truncated: 1, gaps: []checkpoint.Gap{{From: 0, To: 120}}, want: true},
	} {
		m := Move{
			Before:   checkpoint.Checkpoint{Positions: []checkpoint.Position{{Next: 120, Truncated: c.truncated}}},
			Progress: checkpoint.Checkpoint{Positions: []checkpoint.Position{{Next: 110}}, Gaps: c.gaps},
		}
		if got := m.Backwards(); got != c.want {
			t.Errorf("%s: Backwards is %v", name, got)
		}
	}
}
