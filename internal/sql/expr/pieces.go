package expr

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// DefaultLimit is a new program's [Program.Limit]. It has room for the longest value and a copy of it.
const DefaultLimit = 32 << 20

// resultLimits is how many limits' worth of results a run may join when no budget watches it.
const resultLimits = 8

// leastLimit overdraws a small budget, so that there is room for a few copies of a large message.
const leastLimit = 8 << 20

// LimitFor returns the [Program.Limit] for a program's share of some budget.
func LimitFor(share int64) int { return int(min(max(share, leastLimit), DefaultLimit)) }

// inPieces fills p.joined for a block that needs more than the limit at once. The pieces are
// copies, so that a row is charged for none of the elements that it shares a vector with.
// After each, it asks whether to go on.
func (p *Program) inPieces(b *column.Block, goOn func() bool) {
	for _, v := range p.result.Columns {
		p.joined.Columns = append(p.joined.Columns, column.NewVector(v.Type))
	}
	piece := &column.Block{Columns: make([]*column.Vector, len(b.Columns))}
	for rows := max(b.Rows/2, 1); p.joined.Rows < b.Rows; {
		first := p.joined.Rows
		p.copyInputs(piece, b, first, min(first+rows, b.Rows))
		room := p.eval(piece, p.Limit)
		switch {
		case room > 0:
			p.noteFailures(first)
			p.joined.AppendRange(&p.result, 0, piece.Rows)
		case piece.Rows > 1:
			rows = piece.Rows / 2
			continue
		default:
			p.refuseRow()
		}
		if room > p.Limit/2 {
			rows = min(2*rows, b.Rows)
		}
		if !goOn() {
			return
		}
	}
}

func (p *Program) copyInputs(dst, src *column.Block, start, end int) {
	dst.Rows = end - start
	for _, s := range p.steps {
		if s.column < 0 {
			continue
		}
		if dst.Columns[s.column] == nil {
			dst.Columns[s.column] = column.NewVector(src.Columns[s.column].Type)
		}
		dst.Columns[s.column].Reset()
		dst.Columns[s.column].AppendRange(src.Columns[s.column], start, end)
	}
}

// refuseRow fails the next row, and blames the first output that ran out of room.
func (p *Program) refuseRow() {
	output := slices.IndexFunc(p.outputs, func(s *step) bool { return s.frame != nil && s.frame.Room <= 0 })
	err := fault.New(fault.LimitExceeded,
		"the values computed for one row may take at most %d MiB: build shorter strings or arrays", p.Limit>>20)
	p.failures = append(p.failures, Failure{Row: p.joined.Rows, Output: max(output, 0), Err: err})
	for _, v := range p.joined.Columns {
		v.AppendDefault()
	}
	p.joined.Rows++
}

func (p *Program) reserve() error {
	if p.Reserve != nil {
		return p.Reserve(p.Size())
	}
	if most := resultLimits * p.Limit; p.joined.Size() > most {
		return fault.New(fault.LimitExceeded,
			"an expression's values may take at most %d MiB a block of rows: build shorter strings or arrays", most>>20)
	}
	return nil
}
