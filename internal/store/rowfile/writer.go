package rowfile

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io/fs"
	"math/bits"
	"path/filepath"
	"slices"

	"github.com/klauspost/compress/s2"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/store/skip"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/value/packed"
)

const (
	// A segment ends at segmentKeys keys or segmentBytes of rows. Smaller segments would need more
	// fences in memory. Larger ones would cost more to search when their directories are not kept.
	segmentKeys  = 4096
	segmentBytes = 1 << 20

	// pageBytes is the average size of a page. The system call costs more than copying that much.
	pageBytes = 1 << 10
	// compressedPageBytes is that size before compression, which finds little to share in less.
	compressedPageBytes = 4 << 10
	// A page has at least pageRows rows on average, so that wide rows do not swell the directory.
	pageRows = 4
	// maxCompressedSegment bounds the memory that a damaged page can ask for. A segment that ends
	// with a huge row is left as it is.
	maxCompressedSegment = 4 * segmentBytes

	// writeBytes is how many bytes are gathered before a write.
	writeBytes = 256 << 10
	// A file of up to memoryBytes is never written. It takes about as much memory as the directories of
	// a file with ten times its rows.
	memoryBytes = 32 << 10
)

// Writer writes one row file.
type Writer struct {
	file       *File
	filterBits int
	// out is nil until the first write.
	out     vfs.File
	written int64
	pending []byte

	// entries and rows hold the current segment, in the order of its keys.
	entries []entry
	rows    []byte
	lastKey []*column.Vector

	hashes           []uint64
	ends             []uint32
	plain, directory []byte
}

// entry is the hash of a key, and where its row lies in Writer.rows.
type entry struct {
	hash       uint64
	start, end uint32
}

// Write makes a file of the rows that produce passes to [Writer.Add], of which there must be at
// least one. The expected number of rows sizes the filters. Write creates the file's folder if need
// be. After an error the caller must remove the file.
func Write(o Options, expectedRows int64, produce func(*Writer) error) (*File, error) {
	f := &File{Options: o, fences: slicex.Map(o.Key, column.NewVector)}
	w := &Writer{file: f, filterBits: filterBits(expectedRows), lastKey: slicex.Map(o.Key, column.NewVector)}
	err := produce(w)
	if err == nil {
		err = w.finish()
	}
	if w.out != nil {
		err = errors.Join(err, w.out.Close())
	}
	if err != nil {
		return nil, err
	}
	f.Keep(0)
	return f, nil
}

// filterBits returns the bits for each key in the filters of a file. A false positive costs a read
// in a file of any size, and a table has many more small parts than large ones. So the memory that
// saves the most reads is that spent on small files.
func filterBits(rows int64) int {
	switch {
	case rows < 1<<14:
		return 24
	case rows < 1<<18:
		return 18
	default:
		return 14
	}
}

// Add adds rows, with their keys. Keys must be in order, within a call and from one call to the
// next. A row replaces an earlier one with the same key.
func (w *Writer) Add(rows *column.Block, keys []*column.Vector) error {
	w.hashes = skip.HashRows(w.hashes, keys, rows.Rows)
	for row, hash := range w.hashes {
		if w.repeats(hash, keys, row) {
			last := len(w.entries) - 1
			w.rows, w.entries = w.rows[:w.entries[last].start], w.entries[:last]
		} else if err := w.beginKey(keys, row); err != nil {
			return err
		}
		start := len(w.rows)
		w.rows = packed.AppendRow(w.rows, rows.Columns, row)
		w.entries = append(w.entries, entry{hash, uint32(start), uint32(len(w.rows))})
	}
	if rows.Rows > 0 {
		for _, v := range w.lastKey {
			v.Reset()
		}
		appendKey(w.lastKey, keys, rows.Rows-1)
	}
	return nil
}

// repeats reports whether a row has the same key as the one that was added last.
func (w *Writer) repeats(hash uint64, keys []*column.Vector, row int) bool {
	switch {
	case len(w.entries) == 0 || w.entries[len(w.entries)-1].hash != hash:
		return false
	case row == 0:
		return column.CompareRows(w.lastKey, 0, keys, 0) == 0
	default:
		return column.CompareRows(keys, row-1, keys, row) == 0
	}
}

// beginKey starts a segment with the given key, if the current one is full or there is none.
func (w *Writer) beginKey(keys []*column.Vector, row int) error {
	if len(w.entries) == segmentKeys || len(w.rows) >= segmentBytes {
		if err := w.endSegment(); err != nil {
			return err
		}
	}
	if len(w.entries) == 0 {
		appendKey(w.file.fences, keys, row)
	}
	return nil
}

func appendKey(dst, keys []*column.Vector, row int) {
	for i, v := range dst {
		v.AppendRange(keys[i], row, row+1)
	}
}

// endSegment writes the current segment's pages and directory.
func (w *Writer) endSegment() error {
	if len(w.rows) > maxSegmentBytes-segmentKeys*maxEntryHeader {
		return fault.New(fault.LimitExceeded, "a row of about %d bytes is too large for a row file", len(w.rows))
	}
	compress, size := w.compresses(), pageBytes
	if compress {
		size = compressedPageBytes
	}
	start := len(w.pending)
	s := segment{
		offset: w.written + int64(start), pages: int32(min(len(w.rows)/size, len(w.entries)/pageRows) + 1),
		filterBytes: int32(skip.BlockedBloomBytes(len(w.entries), w.filterBits)),
	}
	w.directory = slicex.Resize(w.directory, int(s.filterBytes))
	clear(w.directory)
	for _, e := range w.entries {
		skip.BlockedBloom(w.directory).Add(e.hash)
	}
	w.fillPages(s.pages)
	from := uint32(0)
	for _, end := range w.ends {
		at, page := len(w.pending), w.plain[from:end]
		if compress {
			s.plainBytes = max(s.plainBytes, int32(len(page)))
			w.pending = appendCompressed(w.pending, page)
		} else {
			w.pending = append(w.pending, page...)
		}
		w.directory = binary.LittleEndian.AppendUint32(w.directory, uint32(len(w.pending)-start))
		w.directory = binary.LittleEndian.AppendUint32(w.directory, crc32.Checksum(w.pending[at:], castagnoli))
		from = end
	}
	s.pagesBytes, s.checksum = int32(len(w.pending)-start), crc32.Checksum(w.directory, castagnoli)
	w.pending = append(w.pending, w.directory...)
	w.file.segments = append(w.file.segments, s)
	w.entries, w.rows = w.entries[:0], w.rows[:0]
	if len(w.pending) < writeBytes {
		return nil
	}
	return w.flush()
}

// compresses reports whether the segment's pages are worth compressing, from a sample of one
// page. That makes the file much slower to write, so it must save half. A small first segment
// is left as it is, because the file will probably stay in memory.
func (w *Writer) compresses() bool {
	if w.out == nil && len(w.rows) < memoryBytes || len(w.rows) > maxCompressedSegment-segmentKeys*maxEntryHeader {
		return false
	}
	// Neighbouring keys are more alike than those that share a page, so the sample takes scattered rows.
	const stride = 61
	sample := w.plain[:0]
	for i := 0; i < len(w.entries) && len(sample) < compressedPageBytes; i++ {
		e := w.entries[i*stride%len(w.entries)]
		sample = append(sample, w.rows[e.start:e.end]...)
	}
	w.plain, w.directory = sample, appendCompressed(w.directory[:0], sample)
	return len(w.directory) < len(sample)/2
}

func appendCompressed(dst, page []byte) []byte {
	dst = slices.Grow(dst, s2.MaxEncodedLen(len(page)))
	return append(dst, s2.Encode(dst[len(dst):cap(dst)], page)...)
}

// maxEntryHeader is the most bytes of a row's tag and length in a page.
const maxEntryHeader = 1 + binary.MaxVarintLen32

// fillPages lays the segment's rows out in w.plain by a counting sort, and sets w.ends to the end of each page.
func (w *Writer) fillPages(pages int32) {
	next := slicex.Resize(w.ends, int(pages))
	clear(next)
	for _, e := range w.entries {
		page, _ := pageOf(e.hash, pages)
		length := e.end - e.start
		next[page] += 1 + uint32(bits.Len32(length|1)+6)/7 + length
	}
	total := uint32(0)
	for page, size := range next {
		next[page] = total
		total += size
	}
	plain := slicex.Resize(w.plain, int(total))
	for _, e := range w.entries {
		page, tag := pageOf(e.hash, pages)
		at := int(next[page])
		plain[at] = tag
		at += 1 + binary.PutUvarint(plain[at+1:], uint64(e.end-e.start))
		next[page] = uint32(at + copy(plain[at:], w.rows[e.start:e.end]))
	}
	w.plain, w.ends = plain, next
}

// flush writes the pending bytes. The first call creates the file.
func (w *Writer) flush() (err error) {
	if f := w.file; w.out == nil {
		if err := f.FS.Mkdir(filepath.Dir(f.Path)); err != nil && !errors.Is(err, fs.ErrExist) {
			return err
		}
		if w.out, err = f.FS.Open(f.Path, vfs.Create); err != nil {
			return err
		}
	}
	_, err = w.out.WriteAt(w.pending, w.written)
	w.written += int64(len(w.pending))
	w.pending = w.pending[:0]
	return err
}

func (w *Writer) finish() error {
	if err := w.endSegment(); err != nil {
		return err
	}
	appendKey(w.file.fences, w.lastKey, 0)
	if w.out == nil && len(w.pending) <= memoryBytes {
		w.file.data = slices.Clone(w.pending)
		return nil
	}
	w.pending = w.file.appendFooter(w.pending)
	return w.flush()
}

// WriterBytes estimates the memory that a writer needs for the given number of rows of about one size.
func WriterBytes(rows int64, rowBytes int) int64 {
	// A segment is held as it arrives, in its pages, and as it waits to be written.
	segment := min(min(rows, segmentKeys)*int64(rowBytes), int64(segmentBytes+rowBytes))
	return 3*segment + min(rows*int64(rowBytes), writeBytes)
}
