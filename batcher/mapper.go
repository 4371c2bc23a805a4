package batcher

import (
	"fmt"

	"github.com/mergesink/mergesink/column"
)

// mapper runs chunks of rows through some targets.
type mapper struct {
	input    *column.Block
	routes   []*route
	failures []error // By row of the chunk; empty if there are none.
	applied  []bool  // By row of the chunk.
	overflow error   // Why all the chunk's rows failed, if they take too much for some table.
}

func newMapper(input *column.Block, targets []*target, limit int) mapper {
	m := mapper{input: input}
	for _, t := range targets {
		m.routes = append(m.routes, newRoute(t, input, limit))
	}
	return m
}

// evaluate maps the input. If its rows take more than room for some table, it reports false, and
// they must be tried in smaller chunks; or if they cannot be divided, it fails them all.
func (m *mapper) evaluate(room int, divisible bool) bool {
	m.failures, m.overflow = m.failures[:0], nil
	for _, r := range m.routes {
		if r.evaluate(m.input, room, m.fail) {
			continue
		} else if divisible {
			return false
		}
		m.overflow = fmt.Errorf("table %s: the rows of this message take over %d MiB; send fewer in each, build shorter values, or raise flush.bytes",
			r.table.Name, room>>20)
		for row := range m.input.Rows {
			m.fail(row, m.overflow)
		}
		r.mapped, r.taken, r.all = nil, r.taken[:0], false
	}
	return true
}

// fail keeps the first reason against a row.
func (m *mapper) fail(row int, err error) {
	if len(m.failures) == 0 {
		m.failures = append(m.failures, make([]error, m.input.Rows)...)
	}
	if m.failures[row] == nil {
		m.failures[row] = err
	}
}

func (m *mapper) failed(row int) bool { return len(m.failures) > 0 && m.failures[row] != nil }

func (m *mapper) mappedSize() (size int) {
	for _, r := range m.routes {
		size += r.size
	}
	return size
}

// markApplied sets applied for the rows that failed nowhere and that some table takes, and counts them.
func (m *mapper) markApplied() (n int) {
	m.applied = append(m.applied[:0], make([]bool, m.input.Rows)...)
	for _, r := range m.routes {
		for _, row := range r.taken {
			m.applied[row] = true
		}
		if r.all {
			for row := range m.applied {
				m.applied[row] = true
			}
			break
		}
	}
	for row, err := range m.failures {
		m.applied[row] = m.applied[row] && err == nil
	}
	for _, applied := range m.applied {
		if applied {
			n++
		}
	}
	return n
}

// group works out the keys of each route's rows.
func (m *mapper) group() error {
	for _, r := range m.routes {
		if err := r.group(); err != nil {
			return err
		}
	}
	return nil
}

func (m *mapper) reset() {
	for _, r := range m.routes {
		r.reset()
	}
}
