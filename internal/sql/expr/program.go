package expr

import (
	"fmt"
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// Program computes expressions over blocks. It shares their common parts and reuses its
// memory, so it allocates nothing in a steady state. It belongs to one goroutine.
type Program struct {
	// Limit is how many bytes of strings and arrays the program builds at a time. A block that
	// needs more is computed in pieces, and only a row that needs more by itself fails.
	Limit int
	// Reserve is told how far the results of such a block have grown, and may end [Program.Run]
	// with an error. If it is nil, they may grow to eight times the limit.
	Reserve func(bytes int) error

	steps    []*step // Arguments before their calls.
	outputs  []*step
	result   column.Block
	failures []Failure
	joined   column.Block // The results of a block that was computed in pieces.
}

// Failure says why a row has no value for an output.
type Failure struct {
	Row, Output int
	Err         error
}

// step is an input, a constant or a call.
type step struct {
	id     int
	column int // Of an input, or -1.
	value  *column.Vector

	constant *column.Vector
	repeated column.Vector // The constant, for as many rows as any block has had.

	frame *kernel.Frame
	args  []*step
}

// NewProgram returns a program whose results have a column for each output.
func NewProgram(outputs ...*Node) *Program { return compile(nil, outputs) }

// compile reads the given leaves from the columns of their positions.
func compile(leaves, outputs []*Node) *Program {
	c := compiler{program: &Program{Limit: DefaultLimit}, leaves: leaves, byNode: map[*Node]*step{}, byText: map[string]*step{}}
	c.program.outputs = c.addAll(outputs)
	c.program.result.Columns = make([]*column.Vector, len(outputs))
	return c.program
}

type compiler struct {
	program *Program
	leaves  []*Node
	byNode  map[*Node]*step
	byText  map[string]*step
}

func (c compiler) addAll(nodes []*Node) []*step {
	steps := make([]*step, len(nodes))
	for i, n := range nodes {
		if c.byNode[n] == nil {
			c.byNode[n] = c.add(n)
		}
		steps[i] = c.byNode[n]
	}
	return steps
}

// add identifies a step by its arguments' steps, not by their keys, since two inputs may share a name.
func (c compiler) add(n *Node) *step {
	s := &step{column: n.Column, constant: n.Const}
	if at := slices.Index(c.leaves, n); at >= 0 {
		s.column = at
	}
	identity := fmt.Append(nil, s.column, " ", n.key)
	if n.params != nil {
		s.args = c.addAll(slices.Concat(n.Args[1:], captures(n)))
	} else {
		s.args = c.addAll(n.Args)
	}
	for _, arg := range s.args {
		identity = fmt.Append(identity, " ", arg.id)
	}
	if same := c.byText[string(identity)]; same != nil {
		return same
	}
	switch {
	case n.Const != nil:
		s.value, s.repeated.Type = &s.repeated, n.Type
		s.repeated.Borrow(n.Const)
	case n.bound != nil:
		s.frame = kernel.NewFrame(n.bound, n.Type, len(s.args))
		s.value = s.frame.Result()
	}
	s.id, c.byText[string(identity)] = len(c.program.steps), s
	c.program.steps = append(c.program.steps, s)
	return s
}

// Run computes the outputs for a block. The result is read-only, may borrow from b, and is
// valid until the next run. The error is that of the first row that failed.
func (p *Program) Run(b *column.Block) (*column.Block, error) {
	result, err := p.compute(b, true)
	if err != nil {
		return nil, err
	}
	if len(p.failures) > 0 {
		return nil, p.failures[0].Err
	}
	return result, nil
}

// RunAll is like [Program.Run], but goes on past failures. It returns one for each row that
// has any, in row order. Those rows hold values that mean nothing, and the others are good.
// A row's outcome never depends on the other rows, so nothing bounds the results in sum.
func (p *Program) RunAll(b *column.Block) (*column.Block, []Failure) {
	result, _ := p.compute(b, false)
	if len(p.failures) == 0 {
		return result, nil
	}
	return result, p.failures
}

// RunAllWithin is like [Program.RunAll], but gives up and returns nil if the rows together need
// more than most bytes. Below the limit, that counts intermediate values too.
func (p *Program) RunAllWithin(b *column.Block, most int) (*column.Block, []Failure) {
	p.failures, p.joined = p.failures[:0], column.Block{}
	if p.eval(b, min(most, p.Limit)) > 0 {
		p.noteFailures(0)
		return &p.result, p.failures
	}
	if most >= p.Limit {
		p.inPieces(b, func() bool { return p.joined.Size() <= most })
		if p.joined.Size() <= most {
			return &p.joined, p.failures
		}
	}
	return nil, nil
}

func (p *Program) compute(b *column.Block, bounded bool) (*column.Block, error) {
	p.failures, p.joined = p.failures[:0], column.Block{}
	if p.eval(b, p.Limit) <= 0 {
		var err error
		p.inPieces(b, func() bool {
			if bounded {
				err = p.reserve()
			}
			return !bounded || err == nil && len(p.failures) == 0
		})
		return &p.joined, err
	}
	p.noteFailures(0)
	return &p.result, nil
}

// noteFailures adds those of the last evaluation, whose rows count from first.
func (p *Program) noteFailures(first int) {
	if !slices.ContainsFunc(p.outputs, func(s *step) bool { return len(s.errs()) > 0 }) {
		return
	}
	for row := range p.result.Rows {
		for output, s := range p.outputs {
			if errs := s.errs(); len(errs) > 0 && errs[row] != nil {
				p.failures = append(p.failures, Failure{Row: first + row, Output: output, Err: errs[row]})
				break
			}
		}
	}
}

// Size returns about how many bytes the last run's results and intermediate values take.
func (p *Program) Size() int {
	size := p.joined.Size()
	for _, s := range p.steps {
		size += 8 * len(s.repeated.Words)
		if s.frame != nil {
			size += s.frame.Out.Size()
		}
	}
	return size
}

// eval fills p.result, and returns what is left of the room. If nothing is, the result is void.
func (p *Program) eval(b *column.Block, room int) int {
	for _, s := range p.steps {
		switch {
		case s.frame != nil:
			s.frame.Room = room
			s.call(b.Rows)
			room = s.frame.Room
		case s.constant != nil:
			s.repeat(b.Rows)
		default:
			s.value = b.Columns[s.column]
		}
	}
	p.result.Rows = b.Rows
	for i, s := range p.outputs {
		p.result.Columns[i] = s.value
	}
	return room
}

func (s *step) call(rows int) {
	for i, arg := range s.args {
		s.frame.Args[i] = arg.value
	}
	s.frame.Eval(rows)
	// The leftmost failure is the one reported, so it is written last.
	for i, arg := range slices.Backward(s.args) {
		s.frame.Inherit(i, arg.errs())
	}
}

// repeat writes the constant only when its vector grows, so later blocks get it for nothing.
func (s *step) repeat(rows int) {
	v := &s.repeated
	if rows > cap(v.Words) {
		size := max(rows, 2*cap(v.Words))
		v.Words = slices.Repeat(s.constant.Words[:1], size)[:size:size]
		if v.Type.Nullable {
			v.Nulls = slices.Repeat(s.constant.Nulls[:1], size)
		}
	}
	v.Resize(rows)
}

func (s *step) errs() []error {
	if s.frame == nil {
		return nil
	}
	return s.frame.Errs
}
