package aggregate

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/value/packed"
)

// bodyMerger merges the serialised states of one key, for a function whose states are sorted. It needs
// neither the kernel's hash tables nor its final sort, and must write the bytes that the kernel would.
type bodyMerger interface {
	// reset starts the next key.
	reset()
	// read takes one state without its version byte. It marks r as failed if the state is damaged, and
	// may do so if it is not in the order that write gives. The kernel then merges the key, or refuses it.
	read(r *packed.Reader)
	// write appends the merged state to dst, or nothing if it has no rows.
	write(dst []byte) []byte
}

// StateMerger merges the states of rows with equal keys, as merges of parts and final reads do. It reuses
// its buffers, and is not safe for concurrent use.
type StateMerger struct {
	// bodies is nil if the function has no [bodyMerger].
	bodies bodyMerger
	reader packed.Reader
	// out holds a state for each run.
	out *column.Vector

	// The runs that bodies does not merge go through the kernel together. deferred lists those runs, rows
	// lists their rows, and groups gives each of these rows its run's position in deferred.
	kernel                 *states
	deferred, rows, groups []uint32
	selected               *column.Vector
}

// NewStateMerger returns a StateMerger for the states of f.
func (f *Function) NewStateMerger() *StateMerger {
	m := &StateMerger{kernel: f.newStates(), out: column.NewVector(f.state), selected: column.NewVector(f.state)}
	if f.newBodyMerger != nil {
		m.bodies = f.newBodyMerger()
	}
	return m
}

// Merge overwrites dst with a state for each run of the rows of src that order lists. Runs holds the offset
// in order at which each run starts, and then len(order). The state of a run of one row is not read.
//
// The result borrows its bytes, and is valid until the next call or until src changes.
func (m *StateMerger) Merge(dst, src *column.Vector, order, runs []uint32) error {
	if len(runs)-1 == len(order) {
		dst.Select(src, order)
		return nil
	}
	out := m.out
	out.Reset()
	m.deferred, m.rows, m.groups = m.deferred[:0], m.rows[:0], m.groups[:0]
	for at := range len(runs) - 1 {
		switch run := order[runs[at]:runs[at+1]]; {
		case len(run) == 1:
			out.AppendBytes(src.Bytes(int(run[0])))
		case m.readBodies(src, run):
			start := len(out.Data)
			out.Data = m.bodies.write(append(out.Data, stateVersion))
			if err := m.kernel.endState(out, start); err != nil {
				return err
			}
		default:
			m.deferRun(run)
		}
	}
	if err := m.mergeDeferred(src); err != nil {
		return err
	}
	dst.Words = append(dst.Words[:0], out.Words...)
	dst.Borrow(out)
	return nil
}

// readBodies gives the states of a run to m.bodies, and reports whether that can merge them.
func (m *StateMerger) readBodies(src *column.Vector, run []uint32) bool {
	if m.bodies == nil {
		return false
	}
	m.bodies.reset()
	for _, row := range run {
		b := src.Bytes(int(row))
		if len(b) == 0 {
			continue
		} else if b[0] != stateVersion {
			return false
		}
		m.reader.Reset(b[1:])
		m.bodies.read(&m.reader)
		if !m.reader.Done() {
			return false
		}
	}
	return true
}

// deferRun leaves a run for mergeDeferred, and appends a placeholder for its state.
func (m *StateMerger) deferRun(run []uint32) {
	for _, row := range run {
		m.rows, m.groups = append(m.rows, row), append(m.groups, uint32(len(m.deferred)))
	}
	m.deferred = append(m.deferred, uint32(m.out.Len()))
	m.out.AppendWord(0)
}

// mergeDeferred merges the deferred runs in the kernel, and points their placeholders at the results.
func (m *StateMerger) mergeDeferred(src *column.Vector) error {
	if len(m.deferred) == 0 {
		return nil
	}
	m.selected.Select(src, m.rows)
	m.kernel.Reset()
	m.kernel.Grow(len(m.deferred))
	if err := m.kernel.Merge(m.groups, m.selected); err != nil {
		return err
	}
	rows := m.out.Len()
	if err := m.kernel.AppendStates(m.out); err != nil {
		return err
	}
	for n, at := range m.deferred {
		m.out.Words[at] = m.out.Words[rows+n]
	}
	m.out.Resize(rows)
	return nil
}
