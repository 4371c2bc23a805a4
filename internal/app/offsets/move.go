package offsets

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/mergesink/mergesink/checkpoint"
)

// Move is a pipeline's progress before a reset, and what the reset committed.
type Move struct{ Before, Progress checkpoint.Checkpoint }

// old returns the position that p replaces, if there was one.
func (m Move) old(p checkpoint.Position) (checkpoint.Position, bool) {
	i := slices.IndexFunc(m.Before.Positions, func(o checkpoint.Position) bool { return o.Source == p.Source && o.Partition == p.Partition })
	if i < 0 {
		return checkpoint.Position{}, false
	}
	return m.Before.Positions[i], true
}

// Backwards reports whether messages that were counted will be read again.
func (m Move) Backwards() bool {
	return slices.ContainsFunc(m.Progress.Positions, func(p checkpoint.Position) bool {
		old, ok := m.old(p)
		return ok && !m.recreated(old, p) && p.Next < m.intactEnd(old)
	})
}

// intactEnd returns the offset up to which the log may still hold what was read before old. The
// reset has compared the two, so its gaps overrule the truncation that old records.
func (m Move) intactEnd(old checkpoint.Position) int64 {
	for _, gap := range m.Progress.Gaps {
		if gap.Source != old.Source || gap.Partition != old.Partition || gap.To != old.Next {
			continue
		}
		if gap.From == 0 { // A truncation whose start is unknown is recorded from 0 too.
			return old.Next - old.Truncated
		}
		return gap.From
	}
	return old.Next
}

// recreated reports whether p is in another log than old. The identities alone do not show it,
// since a NATS server may change an intact stream's. A recreated log leaves an empty gap.
func (m Move) recreated(old, p checkpoint.Position) bool {
	if old.Identity == p.Identity {
		return false
	}
	return slices.ContainsFunc(m.Progress.Gaps, func(gap checkpoint.Gap) bool {
		return gap.Source == p.Source && gap.Partition == p.Partition && gap.From == gap.To
	})
}

// Print writes the old and new positions, and the gaps.
func (m Move) Print(out io.Writer) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(w, "SOURCE\tPARTITION\tOLD\tNEW")
	for _, p := range m.Progress.Positions {
		was := "none"
		if old, ok := m.old(p); ok {
			was = fmt.Sprint(old.Next)
		}
		fmt.Fprintf(w, "%s\t%d\t%s\t%d\n", p.Source, p.Partition, was, p.Next)
	}
	for _, gap := range m.Progress.Gaps {
		fmt.Fprintf(w, "Recorded a gap in %s partition %d: %s.\n", gap.Source, gap.Partition, gap.Reason)
	}
	fmt.Fprintf(w, "Moved pipeline %s. Its tables and counts are unchanged.\n", m.Progress.Pipeline)
	return w.Flush()
}
