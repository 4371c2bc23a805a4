package mergetree

import (
	"slices"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/value/codec"
	"github.com/mergesink/mergesink/internal/value/order"
)

// granuleBytes is the decoded size at which a granule of wide rows ends early. Merges
// and final reads hold a granule of each part at once, so this bounds their memory.
const granuleBytes = 2 << 20

// partWriter cuts sorted, folded rows into granules, and summarises them on the way.
type partWriter struct {
	store   *Store
	def     *definition
	file    *part.Writer
	effort  codec.Effort
	access  vfs.Mode // access is added to the mode that the file is opened with.
	indexes *indexWriter
	keys    *expr.Program
	reading *aggregation.Folder // reading finds the rows that a final read shows, to count the hidden ones.
	visible []uint32

	pending      *column.Block // pending gathers the rows of the next granule.
	pendingBytes int

	part    *dataPart
	path    string // path is empty until the first granule creates the file.
	lastKey *column.Block
}

func (s *Store) newPartWriter(def *definition, file *part.Writer, effort codec.Effort) (*partWriter, error) {
	reading, err := aggregation.NewFolder(def.Rule, aggregation.Final)
	primary := def.Order[:def.PrimaryKeys]
	return &partWriter{
		store: s, def: def, file: file, effort: effort, reading: reading, indexes: newIndexWriter(def.Indexes),
		keys: expr.NewProgram(primary...), lastKey: expr.NewBlock(primary), pending: column.NewBlock(def.Stored),
	}, err
}

// writePart writes and syncs a part of the rows that produce emits. It returns nil if there
// are none, and leaves no file after an error.
func (w *partWriter) writePart(partition *column.Block, produce func(emit func(*column.Block) error) error) (*dataPart, error) {
	w.path, w.part = "", &dataPart{
		partState: new(partState),
		partition: expr.NewBlock(w.def.Partition),
		primary:   expr.NewBlock(w.def.Order[:w.def.PrimaryKeys]),
		bounds:    w.def.newBounds(),
		hidden:    &column.Block{Rows: 1, Columns: []*column.Vector{{Type: column.Of(column.UInt64), Words: []uint64{0}}}},
	}
	w.part.partition.AppendRange(partition, 0, 1)
	err := produce(w.write)
	if err == nil {
		err = w.flushPending()
	}
	if w.path == "" {
		return nil, err
	}
	if err == nil {
		err = w.finish()
	}
	if err != nil {
		w.file.Abandon()
		w.store.removeFile(w.path)
		return nil, err
	}
	return w.part, nil
}

// write adds rows to the part. A full granule is written straight from b; other rows
// gather in w.pending.
func (w *partWriter) write(b *column.Block) error {
	for at := 0; at < b.Rows; {
		rows, size := w.fitting(b, at)
		at += rows.Rows
		var err error
		if rows.Rows == w.def.Settings.Granularity {
			err = w.writeGranule(rows)
		} else {
			w.pending.AppendRange(rows, 0, rows.Rows)
			w.pendingBytes += size
			if w.pendingBytes >= granuleBytes || w.pending.Rows == w.def.Settings.Granularity {
				err = w.flushPending()
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fitting returns as many rows from at on as fit in the next granule, and their size.
// It halves the count until the bytes fit, and always returns at least one row.
func (w *partWriter) fitting(b *column.Block, at int) (*column.Block, int) {
	for n := min(b.Rows-at, w.def.Settings.Granularity-w.pending.Rows); ; n /= 2 {
		rows := b.Slice(at, at+n)
		size := codec.Size(rows.Columns...)
		if n == 1 || w.pendingBytes+size <= granuleBytes {
			return rows, size
		}
	}
}

func (w *partWriter) flushPending() (err error) {
	if w.pending.Rows > 0 {
		err = w.writeGranule(w.pending)
	}
	w.pending.Reset()
	w.pendingBytes = 0
	return err
}

// writeGranule writes one granule, and updates the part's primary index, bounds and
// skip indexes. The first granule creates the file, so a part without rows leaves
// none.
func (w *partWriter) writeGranule(b *column.Block) error {
	if w.path == "" {
		w.part.entry = commitlog.Part{File: w.store.nextFile.Add(1), Table: w.def.Name}
		w.path = partPath(w.store.dir, w.part.entry.File)
		if err := w.file.Create(w.store.fs, w.path, part.Options{
			Columns: w.def.Stored, Indexes: w.indexes.keys, Effort: w.effort, Access: w.access,
		}); err != nil {
			return err
		}
	}
	w.lastKey.Reset()
	if err := w.appendKey(w.part.primary, b, 0); err != nil {
		return err
	}
	if err := w.appendKey(w.lastKey, b, b.Rows-1); err != nil {
		return err
	}
	for i, bounds := range w.part.bounds.Columns {
		if bounds.Type.Kind != column.Nothing {
			order.WidenBounds(bounds, b.Columns[i])
		}
	}
	if w.def.folds() {
		w.visible = w.reading.Visible(w.visible[:0], b)
		w.part.hidden.Columns[0].Words[0] += uint64(b.Rows - len(w.visible))
	}
	if err := w.indexes.before(w.file, b); err != nil {
		return err
	}
	return w.file.WriteGranule(b)
}

// appendKey appends the primary key of one row of b to dst.
func (w *partWriter) appendKey(dst, b *column.Block, row int) error {
	key, err := w.keys.Run(b.Slice(row, row+1))
	if err == nil {
		dst.AppendRange(key, 0, 1)
	}
	return err
}

// finish writes the last summaries, the sections and the footer, and syncs the file.
func (w *partWriter) finish() (err error) {
	p := w.part
	if err := w.indexes.finish(w.file); err != nil {
		return err
	}
	p.primary.AppendRange(w.lastKey, 0, 1)
	for _, s := range p.sections() {
		if err := w.file.WriteSection(s.name, *s.block); err != nil {
			return err
		}
	}
	if w.def.usesCorrected() {
		if err := w.file.WriteSection(sectionCorrected, &column.Block{}); err != nil {
			return err
		}
	}
	if p.Part, err = w.file.Finish(); err != nil {
		return err
	}
	p.entry.Checksum = p.Checksum
	p.refs.Store(1)
	return nil
}

// newBounds returns the empty bounds of a new part. Bounds are kept for the columns
// where that is cheap, and for those that the partition key is made from. Any other
// column gets a vector of Nothing.
func (d *definition) newBounds() *column.Block {
	b := &column.Block{Rows: 2}
	for i, field := range d.Stored {
		v := column.NewVector(field.Type)
		if cheap := field.Type.Layout() < column.Bytes && !field.Type.Nullable; !cheap && !slices.Contains(d.partitionInputs, i) {
			v = &column.Vector{Type: column.Of(column.Nothing), Words: make([]uint64, 2)}
		}
		b.Columns = append(b.Columns, v)
	}
	return b
}
