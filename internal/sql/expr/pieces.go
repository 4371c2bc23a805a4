package expr

import (
	"slices"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// DefaultLimit is a new program's [Program.Limit]. It has room for the longest value and a copy of it.
const DefaultLimit = 32 << 20

// resultLimits caps the results of one run at this multiple of [Program.Limit], when [Program.Reserve] is
// nil.
const resultLimits = 8

// leastLimit is the smallest limit, even if it exceeds the budget. It leaves room for a few copies of a
// large message.
const leastLimit = 8 << 20

// LimitFor returns the [Program.Limit] for a program that may use share bytes of a memory budget.
func LimitFor(share int64) int { return int(min(max(share, leastLimit), DefaultLimit)) }

// inPieces computes a block that needs more than p.Limit at once, and collects the results in p.joined. It
// halves the rows of a piece until the piece fits, and doubles them again when half the limit is left
// unused. A single row that does not fit fails. After each piece, inPieces stops unless proceed returns
// true.
//
// The pieces are copies, so that a row is not charged for the array elements of other rows in its vector.
func (p *Program) inPieces(b *column.Block, proceed func() bool) {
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
		if !proceed() {
			return
		}
	}
}

// copyInputs overwrites dst with the rows from start to end of the columns of src that the program reads.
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

// refuseRow adds a failed row to p.joined. The failure names the first output that ran out of memory.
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

// reserve asks for the memory that the results have grown to, and returns an error if they are too large.
func (p *Program) reserve() error {
	if p.Reserve != nil {
		return p.Reserve(p.Size())
	}
	if maxBytes := resultLimits * p.Limit; p.joined.Size() > maxBytes {
		return fault.New(fault.LimitExceeded,
			"an expression's values may take at most %d MiB a block of rows: build shorter strings or arrays", maxBytes>>20)
	}
	return nil
}
