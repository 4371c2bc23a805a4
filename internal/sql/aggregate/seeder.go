package aggregate

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// Seeder turns plain values into states of one row each, for tables that are not pre-aggregated.
type Seeder struct {
	states States
	args   [1]*column.Vector
	// some is scratch space for the rows that AppendRows selects.
	some *column.Vector
	// groups holds 0, 1, 2 and so on, which makes each row a group of its own.
	groups []uint32
}

// NewSeeder returns a Seeder for an AggregateFunction type.
func NewSeeder(t *column.Type) (*Seeder, error) {
	if t.Kind != column.AggregateFunction {
		return nil, fault.New(fault.IllegalType, "%s holds no states: store its values as they are", t)
	}
	f, err := ForColumn(t)
	if err != nil {
		return nil, err
	}
	return &Seeder{states: f.NewStates(), some: column.NewVector(InputType(t))}, nil
}

// Append appends a state to dst for each row of values, which are of the [InputType].
func (s *Seeder) Append(dst, values *column.Vector) error {
	for row := len(s.groups); row < values.Len(); row++ {
		s.groups = append(s.groups, uint32(row))
	}
	s.args[0] = values
	s.states.Reset()
	s.states.Grow(values.Len())
	if err := s.states.Add(values.Len(), s.groups[:values.Len()], s.args[:]); err != nil {
		return err
	}
	return s.states.AppendStates(dst)
}

// AppendRows is Append for the given rows of values.
func (s *Seeder) AppendRows(dst, values *column.Vector, rows []uint32) error {

	// The values may be Nullable although the declared type is not.
	s.some.Type = values.Type
	s.some.Select(values, rows)
	return s.Append(dst, s.some)
}

// Size returns the bytes that the states hold, in use or not.
func (s *Seeder) Size() int { return s.states.Size() }
