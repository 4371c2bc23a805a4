package mergetree

import (
	"slices"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/value/widen"
)

// projection is the subset of the stored columns that a read or a merge works on. Its
// keys and rule are the table's, renumbered for that subset.
type projection struct {
	def     *definition
	columns []int
	fields  []column.Field
	keys    []*expr.Node     // keys is the sorting key. Only projectForMerge sets it.
	rule    aggregation.Rule // rule is set by projectWithRule and projectForMerge.
	access  vfs.Mode         // access is zero, or vfs.Direct.
}

// project returns the projection of exactly the given stored columns.
func (d *definition) project(columns []int) *projection {
	return &projection{def: d, columns: columns, fields: slicex.Pick(d.Stored, columns)}
}

// projectWithRule returns a projection that can be folded. After the given columns, it
// has those that decide which rows exist.
func (d *definition) projectWithRule(columns []int) *projection {
	p := d.project(union(columns, d.Rule.Needs()))
	p.rule = d.Rule.Project(p.columns)
	return p
}

// projectForMerge is like projectWithRule, but also adds the columns that the sorting
// key is made from.
func (d *definition) projectForMerge(columns []int) (*projection, error) {
	p := d.projectWithRule(union(columns, expr.Inputs(d.Order...)))
	var err error
	p.keys, err = p.restate(d.Order)
	return p, err
}

// restate rewrites expressions over the table's stored columns to read the
// projection's columns.
func (p *projection) restate(nodes []*expr.Node) (restated []*expr.Node, err error) {
	for _, node := range nodes {
		node, err = expr.Replace(node, func(n *expr.Node) *expr.Node {
			if n.Column < 0 {
				return nil
			}
			return expr.Input(slices.Index(p.columns, n.Column), p.def.Stored[n.Column])
		})
		if err != nil {
			return nil, err
		}
		restated = append(restated, node)
	}
	return restated, nil
}

// union returns a copy of a, followed by the members of b that a lacks.
func union(a, b []int) []int {
	a = slices.Clone(a)
	for _, col := range b {
		if !slices.Contains(a, col) {
			a = append(a, col)
		}
	}
	return a
}

// partReader reads a projection from parts, one part after another.
type partReader struct {
	projection *projection
	scratch    *part.Scratch
	block      *column.Block
	// slab, if set, holds the words of block, and also its bytes if bytesInSlab is set.
	slab        *slab
	bytesInSlab bool

	file *part.Reader
	// stripes lists the positions, in the part, of the columns to read.
	stripes []int
	// The remaining fields serve a part that lacks some of the projection's columns, or has
	// them in narrower types.

	// stored has the part's own columns.
	stored *column.Block
	// widened has the same columns in the table's types. It shares those that need no change.
	widened *column.Block
	// complete computes the projection from widened. It is nil for any other part.
	complete *expr.Program
}

func newPartReader(p *projection, scratch *part.Scratch) *partReader {
	return &partReader{projection: p, scratch: scratch, block: column.NewBlock(p.fields)}
}

// open starts reading a part. The caller must call close before it opens another.
func (r *partReader) open(p *dataPart) (err error) {
	r.stripes, r.complete = r.stripes[:0], nil
	for _, field := range r.projection.fields {
		at := p.Column(field.Name)
		if at < 0 || !p.Columns[at].Type.Equal(field.Type) {
			if err := r.planDefaults(p); err != nil {
				return err
			}
			break
		}
		r.stripes = append(r.stripes, at)
	}
	r.file, err = p.Open(vfs.Read | r.projection.access)
	return err
}

// planDefaults prepares to read a part that is older than the table's definition. Its
// columns will be widened, and those that it lacks will be computed from their
// defaults.
func (r *partReader) planDefaults(p *dataPart) error {
	r.stored = column.NewBlock(p.Columns)
	r.widened = &column.Block{Columns: slices.Clone(r.stored.Columns)}
	given := map[string]*expr.Node{}
	for i, field := range p.Columns {
		if field.Name == "" {
			continue // The table no longer has this column.
		}
		if c, ok := r.projection.def.Column(field.Name); ok && !c.Type.Equal(field.Type) && widen.Keeps(field.Type, c.Type) {
			field.Type, r.widened.Columns[i] = c.Type, column.NewVector(c.Type)
		}
		given[field.Name] = expr.Input(i, field)
	}
	all, err := r.projection.def.Complete(given)
	if err != nil {
		return err
	}
	nodes := slicex.Pick(all, r.projection.columns)
	r.stripes, r.complete = expr.Inputs(nodes...), expr.NewProgram(nodes...)
	return nil
}

// useSlab makes the reader decode the open part into pooled memory, until it is closed. The size of
// strings is known only for all the columns together, so a reader of fewer keeps its own buffers
// for them. The same goes for a part with nested columns, whose elements have their own vectors.
func (r *partReader) useSlab() {
	if r.complete != nil {
		return
	}
	isNested := func(f column.Field) bool { return f.Type.Layout() == column.Nested }
	r.bytesInSlab = len(r.stripes) == len(r.file.Columns) && !slices.ContainsFunc(r.file.Columns, isNested)
	size := r.file.GranuleBytes
	if !r.bytesInSlab {
		size = min(size, 8*len(r.stripes)*r.projection.def.Settings.Granularity)
	}
	r.slab = takeSlab(size)
}

// read returns a granule, which is valid until the next read.
func (r *partReader) read(granule int) (*column.Block, error) {
	b := r.block
	if r.complete != nil {
		b = r.stored
	}
	b.Rows = r.file.GranuleRows(granule)
	if r.slab != nil {
		r.slab.begin(b.Rows * len(r.stripes))
	}
	for i, stripe := range r.stripes {
		if r.complete != nil {
			i = stripe
		}
		if err := r.readStripe(b.Columns[i], granule, stripe); err != nil {
			return nil, err
		}
	}
	if r.complete != nil {
		return r.complete.Run(r.widen())
	}
	return b, nil
}

func (r *partReader) readStripe(v *column.Vector, granule, stripe int) error {
	if r.slab != nil {
		r.slab.lendWords(v, r.file.GranuleRows(granule))
		if r.bytesInSlab && v.Type.Layout() == column.Bytes {
			r.slab.lendBytes(v)
			defer r.slab.keepBytes(v)
		}
	}
	return r.file.ReadStripe(v, granule, stripe, r.scratch)
}

// widen converts the columns that were just read to the table's types.
func (r *partReader) widen() *column.Block {
	for _, stripe := range r.stripes {
		if wide, stored := r.widened.Columns[stripe], r.stored.Columns[stripe]; wide != stored {
			widen.Into(wide, stored)
		}
	}
	r.widened.Rows = r.stored.Rows
	return r.widened
}

func (r *partReader) close() {
	if r.slab != nil {
		for _, v := range r.block.Columns {
			v.Words = nil
			if r.bytesInSlab {
				v.Data = nil
			}
		}
		r.slab.release()
		r.slab = nil
	}
	if r.file != nil {
		r.file.Close()
		r.file = nil
	}
}
