package offsets

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"

	"github.com/mergesink/mergesink/checkpoint"
)

// Move is the result of a reset. Before is the pipeline's earlier checkpoint, and Progress is what
// the reset committed.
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

// intactEnd returns the offset up to which the source may still hold the messages that were read
// before the position old. A truncation of the source lowers that offset. The reset has just
// compared old with the source, so the gaps that it recorded take precedence over old.Truncated.
func (m Move) intactEnd(old checkpoint.Position) int64 {
	for _, gap := range m.Progress.Gaps {
		if gap.Source != old.Source || gap.Partition != old.Partition || gap.To != old.Next {
			continue
		}
		// A gap from 0 may be a truncation whose start was unknown, so old.Truncated decides.
		if gap.From == 0 {
			return old.Next - old.Truncated
		}
		return gap.From
	}
	return old.Next
}

// recreated reports whether the topic or stream was created anew between the positions old and p.
// Different identities do not prove that, as a NATS server may change the identity of an intact
// stream. So it also looks for the empty gap that a reset records for a recreated source.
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
