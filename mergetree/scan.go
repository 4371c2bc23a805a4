package mergetree

import (
	"log/slog"
	"math"
	"math/bits"
	"slices"

	"github.com/mergesink/mergesink/column"
)

// ScanOptions say what to read from a table.
type ScanOptions struct {
	Columns []string // Stored columns, each named once. With none, blocks only count rows.
	Final   bool     // Read the table as if it were fully merged.
	// KeepHidden makes a final read fold as a merge does, for a copy that will take more rows:
	// within each partition, and keeping cancels, deleted rows and rows of zeros.
	KeepHidden bool
	// SumsOnly promises that the caller only takes sums of summed columns, grouped and
	// filtered by keys. A final read then skips the fold, if no row can sum to zero.
	SumsOnly bool
	Filter   Filter // Optional.
}

// Estimate says what a scan will read.
type Estimate struct {
	Parts, Rows, Marks int64
	UsedPrimaryKey     bool  // The filter says something of the primary key.
	UsedPartition      bool  // The filter says something of the partition key or its columns.
	ReaderBytes        int64 // About the most memory that one [Reader] holds.
}

// Scan is a planned read, cut into tasks that can run in parallel. It is immutable.
type Scan struct {
	tasks    []task
	estimate Estimate
	// What each kind of task reads. Each starts with the columns asked for.
	plain, visible, merging *projection

	sifting *Scan // The same with the TTL's columns added, if any task is sifted.
	now     int64

	keepHidden bool
	logger     *slog.Logger // May be nil.
}

func newScan(def *definition, columns []int, folding bool) (sc *Scan, err error) {
	sc = &Scan{plain: def.project(columns)}
	if folding {
		sc.visible = def.projectWithRule(columns)
		sc.merging, err = def.projectForMerge(columns)
	}
	return sc, err
}

// Scan plans a read. It leaves out the rows that had expired when the snapshot was taken.
func (t *Table) Scan(o ScanOptions) (*Scan, error) {
	columns := make([]int, len(o.Columns))
	for i, name := range o.Columns {
		var err error
		if columns[i], err = t.def.position(name); err != nil {
			return nil, err
		}
	}
	folding := o.Final && t.def.folds() && (!o.SumsOnly || t.maySumToZero() || t.mayWrap(columns))
	sc, err := newScan(t.def, columns, folding)
	if err != nil {
		return nil, err
	}
	sc.keepHidden, sc.logger = o.KeepHidden, t.logger
	p := newPruner(t.def, o.Filter, folding)
	sc.estimate = Estimate{UsedPrimaryKey: p.primaryTest != nil, UsedPartition: p.usedPartition}
	groups := t.unexpired(folding)
	if folding && !o.KeepHidden && t.def.foldsAcrossPartitions() && len(groups) > 1 {
		groups = []*partition{{parts: slices.Collect((&Table{partitions: groups}).parts())}}
	}
	for _, group := range groups {
		kept := p.prune(group.parts)
		if folding {
			sc.tasks = appendFinalTasks(sc.tasks, t.def, kept)
			continue
		}
		for _, s := range kept {
			sc.tasks = append(sc.tasks, task{kind: readPlain, slices: []slice{s}})
		}
	}
	if err := newSkipper(t.def, o.Filter).narrow(sc.tasks); err != nil {
		return nil, err
	}
	sc.tasks = shareOut(sc.tasks)
	if err := sc.planSifting(t, folding); err != nil {
		return nil, err
	}
	sc.count()
	return sc, nil
}

// Tasks returns the number of tasks. Those of a final read are in key order within a partition.
func (sc *Scan) Tasks() int { return len(sc.tasks) }

// Estimate returns what the scan will read.
func (sc *Scan) Estimate() Estimate { return sc.estimate }

// count counts a granule once, though two merging tasks may both read it.
func (sc *Scan) count() {
	e, next := &sc.estimate, map[*dataPart]int{}
	for _, task := range sc.tasks {
		e.ReaderBytes = max(e.ReaderBytes, sc.bytesFor(task))
		for _, s := range task.slices {
			for _, granule := range s.granules {
				if granule >= next[s.part] {
					e.Marks, e.Rows, next[s.part] = e.Marks+1, e.Rows+int64(s.part.GranuleRows(granule)), granule+1
				}
			}
		}
	}
	e.Parts = int64(len(next))
}

func (sc *Scan) bytesFor(t task) int64 {
	if t.sifted && sc.sifting != nil {
		return 2 * sc.sifting.bytesFor(t) // The rows that are kept are copied.
	}
	p, copies := [...]*projection{readPlain: sc.plain, readVisible: sc.visible, readMerged: sc.merging}[t.kind], 1
	if t.kind == readMerged {
		copies = mergeOverheadGranules
	}
	total, widest := 0, 0
	for _, s := range t.slices {
		size := 8 * len(p.fields) * s.part.GranuleRows(s.granules[0])
		if slices.ContainsFunc(p.fields, func(f column.Field) bool { return f.Type.Layout() >= column.Bytes }) {
			size = s.part.GranuleBytes
		}
		total, widest = total+size, max(widest, size)
	}
	return int64(total + copies*widest)
}

// maySumToZero reports whether a fold could drop a row. It cannot if every stored row has a
// sum above zero and none below, and no sum can wrap round.
func (t *Table) maySumToZero() bool {
	if !t.def.Rule.Engine.Sums() {
		return true
	}
	for _, col := range t.def.Rule.Needs() {
		var total, carry uint64
		for p := range t.parts() {
			bounds := p.boundsOf(t.def.Stored[col])
			if bounds == nil || !p.showsAll(t.def) {
				return true
			}
			switch bounds.Type.Layout() {
			case column.Floating:
				if bounds.Floats()[0] < 0 {
					return true
				}
			case column.Unsigned:
				total, carry = bits.Add64(total, bounds.Words[1], 0)
			default:
				if bounds.Type.Layout() != column.Signed || bounds.Ints()[0] < 0 {
					return true
				}
				total, carry = bits.Add64(total, bounds.Words[1], 0)
			}
			if carry != 0 || bounds.Type.Width() < 8 && total > math.MaxInt32 {
				return true
			}
		}
	}
	return false
}
