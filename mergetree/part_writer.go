package mergetree

import (
	"slices"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/value/codec"
	"github.com/mergesink/mergesink/internal/value/order"
)

// Merges and final reads hold a granule of each part at once, so the decoded size of granules
// bounds their memory.
const (
	// granuleBytes is the size at which any granule ends early.
	granuleBytes = 2 << 20
	// In a part that will be merged again, rows are wide if a full granule of them would pass
	// wideGranuleBytes. Their granules end at smallGranuleBytes, so that a merge can take many parts.
	wideGranuleBytes  = 768 << 10
	smallGranuleBytes = 512 << 10
)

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

	// inMemory makes the parts images of young parts, which have no file.
	inMemory bool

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
		ids:       w.def.ids,
		partition: w.def.copyPartition(partition),
		primary:   expr.NewBlock(w.def.Order[:w.def.PrimaryKeys]),
		bounds:    w.def.newBounds(),
		hidden:    &column.Block{Rows: 1, Columns: []*column.Vector{{Type: column.Of(column.UInt64), Words: []uint64{0}}}},
	}
	err := w.takeFrom(produce)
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
		if !w.inMemory {
			w.store.removeFile(w.path)
		}
		return nil, err
	}
	return w.part, nil
}

// takeFrom writes the rows that produce emits. It returns a panic as an error, so that the file is still removed.
func (w *partWriter) takeFrom(produce func(emit func(*column.Block) error) error) (err error) {
	defer fault.Recover(&err)
	return produce(w.write)
}

// write adds rows to the part. Rows that make a granule by themselves are written straight from b;
// others gather in w.pending.
func (w *partWriter) write(b *column.Block) error {
	for at := 0; at < b.Rows; {
		rows, size, fits := w.fitting(b, at)
		var err error
		switch {
		case !fits && w.pending.Rows > 0:
			err = w.flushPending()
		case w.pending.Rows == 0 && (!fits || w.isEnough(rows, size)):
			err = w.writeGranule(b.Slice(at, at+rows))
			at += rows
		default:
			appendShared(w.pending, b, at, at+rows)
			at += rows
			w.pendingBytes += size
			if w.isEnough(w.pending.Rows, w.pendingBytes) {
				err = w.flushPending()
			}
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// fitting returns how many rows from at on fit in the next granule, and their size. It halves the
// count until the bytes fit. If not even one row does, it returns that row and false.
func (w *partWriter) fitting(b *column.Block, at int) (rows, size int, fits bool) {
	for rows = min(b.Rows-at, w.def.Settings.Granularity-w.pending.Rows); ; rows /= 2 {
		size = codec.RangeSize(b, at, at+rows)
		total, limit := w.pendingBytes+size, granuleBytes
		if w.cutsSmall(w.pending.Rows+rows, total) {
			limit = smallGranuleBytes
		}
		if total <= limit || rows == 1 {
			return rows, size, total <= limit
		}
	}
}

// isEnough reports whether rows of the given total size end a granule. A small granule may end
// when it is half full, which saves copying rows only to fill it.
func (w *partWriter) isEnough(rows, size int) bool {
	return rows == w.def.Settings.Granularity || w.cutsSmall(rows, size) && size >= smallGranuleBytes/2
}

// cutsSmall reports whether rows of the given total size belong in small granules.
func (w *partWriter) cutsSmall(rows, size int) bool {
	return w.effort == codec.Fast && size*w.def.Settings.Granularity > rows*wideGranuleBytes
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
		place := w.chooseFile()
		if err := w.file.Create(place, w.path, part.Options{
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

// chooseFile gives the part its number and its path, and returns where the file will be.
func (w *partWriter) chooseFile() vfs.Opener {
	if w.inMemory {
		w.path = commitlog.Path(w.store.dir)
		return new(vfs.Memory)
	}
	w.part.entry = commitlog.Part{File: w.store.nextFile.Add(1), Table: w.def.Name}
	w.path = partPath(w.store.dir, w.part.entry.File)
	return w.store.fs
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
func (w *partWriter) finish() error {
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
	file, err := w.file.Finish()
	if err != nil {
		return err
	}
	p.setFile(file)
	p.entry.Checksum = p.Checksum
	return nil
}

// newBounds returns the empty bounds of a new part. Bounds are kept for the columns
// where that is cheap, and for those that the partition key is made from. Any other
// column gets a vector of Nothing.
func (d *definition) newBounds() *column.Block {
	b := &column.Block{Rows: 2}
	for i, field := range d.Stored {
		v := column.NewVector(field.Type)
		if !hasCheapBounds(field.Type) && !slices.Contains(d.partitionInputs, i) {
			v = noBounds
		}
		b.Columns = append(b.Columns, v)
	}
	return b
}
