package aggregate

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/value/group"
	"github.com/mergesink/mergesink/internal/value/packed"
)

// sets holds the distinct rows of every group in one hash table, keyed by group and row.
type sets struct {
	lists
	table   *group.Table
	owner   *column.Vector   // The group of each row that is being added.
	key     []*column.Vector // Scratch: owner, then the row.
	ids     []uint32
	decoded vectors // A row for each entry; stale if shorter.
}

func newSets(types []*column.Type) sets {
	owner := column.Of(column.UInt32)
	return sets{
		table:   group.New(slices.Concat([]*column.Type{owner}, types)),
		owner:   column.NewVector(owner),
		decoded: newVectors(types),
	}
}

// own gives the next n rows to a group.
func (s *sets) own(group uint32, n int) {
	for range n {
		s.owner.Words = append(s.owner.Words, uint64(group))
	}
}

// insert adds the rows that have been given to groups, and returns the entry of each.
func (s *sets) insert(rows []*column.Vector) []uint32 {
	s.key = append(append(s.key[:0], s.owner), rows...)
	s.ids = s.table.Add(s.key, s.ids)
	for row, id := range s.ids {
		if int(id) == len(s.owners) {
			s.push(uint32(s.owner.Words[row]))
		}
	}
	s.owner.Reset()
	return s.ids
}

// entries returns every entry's row.
func (s *sets) entries() vectors {
	if s.decoded[0].Len() != s.table.Len() {
		s.decoded.reset()
		s.key = append(append(s.key[:0], nil), s.decoded...)
		s.table.AppendKeys(s.key)
	}
	return s.decoded
}

func (s *sets) size() int {
	return s.lists.size() + s.table.Size() + s.owner.Capacity() + 4*cap(s.ids) + s.decoded.size()
}

func (s *sets) reset() {
	s.lists.reset()
	s.table.Reset()
	s.owner.Reset()
	s.decoded.reset()
}

func bindUniqExact(c call) (*Function, error) {
	return &Function{Result: column.Of(column.UInt64), newKernel: func() kernel { return newExactCounts(c.args) }}, nil
}

// exactCounts is uniqExact.
type exactCounts struct {
	sets
	incoming vectors
}

func newExactCounts(types []*column.Type) *exactCounts {
	return &exactCounts{newSets(types), newVectors(types)}
}

func (k *exactCounts) Add(rows int, groups []uint32, args []*column.Vector) error {
	k.owner.Resize(rows)
	for row := range k.owner.Words {
		k.owner.Words[row] = uint64(groupOf(groups, row))
	}
	k.insert(args)
	return nil
}

func (k *exactCounts) write(dst []byte, group int) []byte {
	return appendList(dst, k.entries(), k.of(group))
}

func (k *exactCounts) read(group uint32, r *packed.Reader) {
	k.own(group, readList(r, k.incoming))
	k.insert(k.incoming)
}

func (k *exactCounts) AppendResults(dst *column.Vector) error {
	for _, count := range k.counts {
		dst.AppendWord(uint64(count))
	}
	return nil
}

func (k *exactCounts) Size() int { return k.size() + k.incoming.size() }
func (k *exactCounts) Reset()    { k.reset() }

func bindGroupUniqArray(c call) (*Function, error) {
	limit, err := c.limit()
	if err != nil {
		return nil, err
	}
	return &Function{Result: column.ArrayOf(c.args[0]), newKernel: func() kernel { return uniqueArrays{newExactCounts(c.args), limit} }}, nil
}

// uniqueArrays is groupUniqArray. It gives the least values in order, which no merge can change.
type uniqueArrays struct {
	*exactCounts
	limit int
}

func (k uniqueArrays) least(group int) []uint32 {
	rows := sortRows(k.entries(), k.of(group))
	return rows[:min(k.limit, len(rows))]
}

func (k uniqueArrays) write(dst []byte, group int) []byte {
	return appendList(dst, k.entries(), k.least(group))
}

func (k uniqueArrays) AppendResults(dst *column.Vector) error {
	for group := range k.counts {
		if err := appendArray(dst, k.entries(), k.least(group)); err != nil {
			return err
		}
	}
	return nil
}

func bindDistinct(c, inner call) (*Function, error) {
	if len(c.args) == 0 {
		return nil, fault.New(fault.ArgumentCount, "%s needs an argument to take the distinct values of", c.name)
	}
	f, err := bind(inner)
	if err != nil {
		return nil, err
	}
	return &Function{Result: f.Result, newKernel: func() kernel {
		return distinct{newExactCounts(c.args), f.NewStates()}
	}}, nil
}

// distinct is -Distinct. Its function sees the rows only once all states have been merged.
type distinct struct {
	*exactCounts
	inner States
}

func (k distinct) AppendResults(dst *column.Vector) error {
	k.inner.Reset()
	k.inner.Grow(len(k.counts))
	if err := k.inner.Add(len(k.owners), k.owners, k.entries()); err != nil {
		return err
	}
	return k.inner.AppendResults(dst)
}

func (k distinct) Size() int { return k.exactCounts.Size() + k.inner.Size() }
