package flow

import (
	"cmp"
	"context"
	"math"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
)

// maxFilledRows bounds the rows that WITH FILL adds. It is far more points than a chart has, and
// soon ends a fill whose step is in the wrong unit.
const maxFilledRows = 10_000_000

// Series describes the values that WITH FILL wants a sorted column to have. Each value is a 64-bit
// word in the column's layout.
type Series struct {
	SortKey
	Type *column.Type
	// The series runs from From up to, but not including, To. If From is nil, it starts at the
	// first row. If To is nil, it ends at the last row.
	From, To *uint64
	// Next returns the value that follows its argument. A result that does not sort after the
	// argument ends the series.
	Next func(uint64) (uint64, error)
}

// Before reports whether a sorts before b.
func (s *Series) Before(a, b uint64) bool {
	if s.Descending {
		a, b = b, a
	}
	switch s.Type.Layout() {
	case column.Signed:
		return int64(a) < int64(b)
	case column.Floating:
		return cmp.Less(math.Float64frombits(a), math.Float64frombits(b))
	default:
		return a < b
	}
}

// outside reports whether a row's value is NULL, NaN or infinite, and so in no series. If it is,
// last says whether it sorts after all other values.
func (s *Series) outside(v *column.Vector, row int) (outside, last bool) {
	if v.IsNull(row) {
		return true, !s.NullsFirst
	} else if s.Type.Layout() != column.Floating {
		return false, false
	}
	f := v.Floats()[row]
	if math.IsNaN(f) {
		return true, !s.NullsFirst
	}
	return math.IsInf(f, 0), f > 0 != s.Descending
}

// Fill adds rows to sorted input for the values that its series lack. The other columns of an added
// row have their defaults. The first series restarts for every value of the prefix columns, and
// each later series for every value of the series before it.
func (r Resources) Fill(in Stream, fields []column.Field, prefix []int, series []Series) Stream {
	return single(func(ctx context.Context, emit Emit) error {
		f := &filling{out: column.NewBlock(fields), prefix: keptRow{columns: prefix}, memory: r.Memory.NewHolding()}
		defer f.memory.Release()
		f.emit = func(b *column.Block) error { return cmp.Or(context.Cause(ctx), emit(b)) }
		f.sources = make([]func(*column.Vector), len(fields))
		for i, at := range prefix {
			f.sources[at] = func(v *column.Vector) { f.appendPrefix(v, i) }
		}
		for _, s := range series {
			c := &cursor{Series: s, group: keptRow{columns: []int{s.Column}}}
			f.cursors, f.sources[s.Column] = append(f.cursors, c), c.appendValue
		}
		f.cursors[0].restart(true)
		if err := r.Read(ctx, in, f.add); err != nil {
			return err
		}
		if err := f.finish(0); err != nil {
			return err
		}
		return f.flush()
	})
}

// cursor is the position that a series has reached.
type cursor struct {
	Series
	state cursorState
	// next is the first value of the series that no row has had yet.
	next uint64
	// value is the value that added rows get. It points to current, or is nil for the column's
	// default.
	value   *uint64
	current uint64
	// group is the column's value in the last input row.
	group keptRow
}

// cursorState says whether a series has ended, waits for its first value, or is running.
type cursorState int

const (
	ended cursorState = iota
	// An unplaced series has no From, and starts at the value of the next input row.
	unplaced
	running
)

func (c *cursor) restart(active bool) {
	switch c.value = nil; {
	case !active:
		c.state = ended
	case c.From == nil:
		c.state = unplaced
	default:
		c.moveTo(*c.From)
	}
}

func (c *cursor) moveTo(value uint64) {
	c.state, c.next = running, value
	if c.To != nil && !c.Before(value, *c.To) {
		c.state = ended
	}
}

// take makes the next value the current one.
func (c *cursor) take() error {
	c.current, c.value = c.next, &c.current
	next, err := c.Next(c.current)
	c.moveTo(next)
	if !c.Before(c.current, next) {
		c.state = ended
	}
	return err
}

func (c *cursor) appendValue(v *column.Vector) {
	switch {
	case c.value == nil:
		v.AppendDefault()
	case c.Type.Kind == column.Float32:
		v.AppendFloat(float64(float32(math.Float64frombits(*c.value))))
	default:
		v.AppendWord(*c.value)
	}
}

// filling is the state of one [Resources.Fill]. It has a cursor for each series, and a cursor's
// index is called its level.
type filling struct {
	cursors []*cursor
	prefix  keptRow
	// started is set once there has been an input row.
	started bool
	// sources holds, for each column, the function that appends an added row's value. Nil means the
	// default.
	sources []func(*column.Vector)
	added   int

	out    *column.Block
	emit   Emit
	memory *Holding
}

func (f *filling) add(b *column.Block) error {
	for row := range b.Rows {
		if err := f.fillBefore(b, row); err != nil {
			return err
		}
		f.out.AppendRange(b, row, row+1)
		if err := f.flushIfFull(); err != nil {
			return err
		}
	}
	return nil
}

// fillBefore adds the rows that belong before an input row. It finishes the series whose group the
// row has left, and advances each series up to the row's value.
func (f *filling) fillBefore(b *column.Block, row int) (err error) {
	level := 0
	switch {
	case !f.started:
	case !f.prefix.equals(b, row):
		err = f.finish(0)
		f.cursors[0].restart(true)
	default:
		for level < len(f.cursors) && f.cursors[level].group.equals(b, row) {
			level++
		}
		err = f.finish(level + 1)
	}
	f.started = true
	f.prefix.set(b, row)
	for ; err == nil && level < len(f.cursors); level++ {
		var inSeries bool
		inSeries, err = f.reach(level, b, row)
		if level+1 < len(f.cursors) {
			f.cursors[level+1].restart(inSeries)
		}
	}
	return err
}

// reach adds rows for the values of a series that come before an input row's value. It reports
// whether the row's value is itself in the series.
func (f *filling) reach(level int, b *column.Block, row int) (bool, error) {
	c := f.cursors[level]
	c.group.set(b, row)
	value := b.Columns[c.Column].Words[row]
	if outside, last := c.outside(b.Columns[c.Column], row); outside && last {
		return false, f.addUntil(level, c.To)
	} else if outside {
		return false, nil
	}
	if c.state == unplaced {
		c.moveTo(value)
	}
	if err := f.addUntil(level, &value); err != nil || c.state != running || c.Before(value, c.next) {
		return false, err
	}
	return true, c.take()
}

// finish adds the remaining values of the series at level and deeper, the innermost first.
func (f *filling) finish(level int) error {
	for i := len(f.cursors) - 1; i >= level; i-- {
		if err := f.addUntil(i, f.cursors[i].To); err != nil {
			return err
		}
	}
	return nil
}

// addUntil adds rows for the values of a series that come before end. If end is nil, it adds none.
func (f *filling) addUntil(level int, end *uint64) error {
	for c := f.cursors[level]; end != nil && c.state == running && c.Before(c.next, *end); {
		if err := c.take(); err != nil {
			return err
		}
		if err := f.addGroup(level + 1); err != nil {
			return err
		}
	}
	return nil
}

// addGroup adds the rows for one value that the input lacks: every combination that the series at
// level and deeper make, and at least one row.
func (f *filling) addGroup(level int) error {
	if level == len(f.cursors) {
		return f.addRow()
	}
	c := f.cursors[level]
	c.restart(true)
	if c.state == running {
		if err := c.take(); err != nil {
			return err
		}
	}
	if err := f.addGroup(level + 1); err != nil {
		return err
	}
	return f.addUntil(level, c.To)
}

func (f *filling) addRow() error {
	f.added++
	if f.added > maxFilledRows {
		return fault.New(fault.LimitExceeded, "WITH FILL may add at most %d rows; use a longer STEP, or bring FROM and TO closer", maxFilledRows)
	}
	for i, v := range f.out.Columns {
		if source := f.sources[i]; source != nil {
			source(v)
		} else {
			v.AppendDefault()
		}
	}
	f.out.Rows++
	return f.flushIfFull()
}

func (f *filling) appendPrefix(v *column.Vector, i int) {
	if f.started {
		v.AppendRange(f.prefix.values[i], 0, 1)
	} else {
		v.AppendDefault()
	}
}

func (f *filling) flushIfFull() error {
	if f.out.Rows < blockRows && f.out.Size() < pieceBytes {
		return nil
	}
	return f.flush()
}

func (f *filling) flush() error {
	defer f.out.Reset()
	if err := f.memory.Raise(f.out.Size()); err != nil || f.out.Rows == 0 {
		return err
	}
	return f.emit(f.out)
}
