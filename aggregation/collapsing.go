package aggregation

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// collapsing is the Collapsing engine. Of the rows of one key, it keeps:
//
//   - the last state, if there are more states than cancels;
//   - the first cancel, if there are more cancels than states;
//   - both of those, if there are as many and the last row is a state;
//   - and otherwise nothing.
type collapsing struct {
	sign       int
	onlyStates bool

	out              *column.Block
	kept, unbalanced []uint32
}

func newCollapsing(r Rule, mode Mode) (*collapsing, error) {
	if err := r.checkSign(); err != nil {
		return nil, err
	}
	return &collapsing{sign: r.Sign, onlyStates: mode == Final, out: column.NewBlock(r.Columns)}, nil
}

func (c *collapsing) fold(src *column.Block, order, runs []uint32) (*column.Block, []uint32, error) {
	kept, signs := c.kept[:0], src.Columns[c.sign].Ints()
	c.unbalanced = c.unbalanced[:0]
	if err := checkSigns(signs, order); err != nil {
		return nil, nil, err
	}
	for at, end := range runs[1:] {
		if start := runs[at]; end-start > 1 {
			kept = c.collapse(kept, order[start:end], signs)
		} else if !c.onlyStates || signs[order[start]] > 0 {
			kept = append(kept, order[start])
		}
	}
	c.kept = kept
	c.out.Select(src, kept)
	return c.out, kept, nil
}

func checkSigns(signs []int64, rows []uint32) error {
	for _, row := range rows {
		// One test covers both 1 and -1, so a mix of signs causes no mispredicted
		// branch.
		if sign := signs[row]; (sign+1)&^2 != 0 {
			return fault.New(fault.IncorrectData, "a sign must be 1 or -1, not %d", sign)
		}
	}
	return nil
}

// collapse appends to kept the rows that survive from a run, which is all the rows of
// one key. It records the run as unbalanced if its states and cancels differ by two or
// more.
func (c *collapsing) collapse(kept, run []uint32, signs []int64) []uint32 {
	first, last, balance := 0, len(run)-1, int64(0)
	for _, row := range run {
		balance += signs[row]
	}
	if balance == 0 && signs[run[last]] < 0 {
		return kept
	}
	if balance <= 0 && !c.onlyStates {
		for signs[run[first]] > 0 {
			first++
		}
		kept = append(kept, run[first])
	}
	if balance >= 0 {
		for signs[run[last]] < 0 {
			last--
		}
		kept = append(kept, run[last])
	}
	if balance < -1 || balance > 1 {
		c.unbalanced = append(c.unbalanced, run[0])
	}
	return kept
}

func (c *collapsing) visible(dst []uint32, b *column.Block) []uint32 {
	at := len(dst)
	dst = appendAll(dst, b.Rows)
	for row, sign := range b.Columns[c.sign].Ints() {
		dst[at] = uint32(row)
		if sign > 0 {
			at++
		}
	}
	return dst[:at]
}
