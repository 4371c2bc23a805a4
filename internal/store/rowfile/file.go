// Package rowfile keeps the last row of each of a part's keys in a form from which one row can be
// read alone. A part would have to decode a granule of each column for that.
//
// The keys are cut, in order, into segments. A segment spreads its rows by their keys' hashes over
// pages of about a kilobyte. Its directory has a Bloom filter of those hashes, and the end and the
// checksum of each page. So an absent key costs a cache miss, and a stored one a single small read.
//
// A row file is a cache, which can always be made again from its part. It is never synced. The
// footer has the directories' checksums, and they have the pages', so whatever a crash or damage
// leaves is refused when it is read. docs/format.md gives the layout.
package rowfile

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"math"
	"sync/atomic"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/store/skip"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/value/codec"
	"github.com/mergesink/mergesink/internal/value/packed"
)

const (
	// layoutName is stored with the stamp. It must change whenever the layout or a hash does.
	layoutName = "rows 1: "
	// trailerSize covers the footer's length and its checksum.
	trailerSize = 8
	// markSize covers a page's end and its checksum, in a directory.
	markSize = 8
	// maxSegmentBytes is above any segment of rows that a part can hold, and fits in a mark.
	maxSegmentBytes = min(2*part.MaxPieceBytes, math.MaxInt32)
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Options say where a file is, and what it holds.
type Options struct {
	FS   vfs.FS
	Path string
	// Stamp names all that the rows were made from. A file with another stamp is refused.
	Stamp   string
	Columns []column.Field
	Key     []*column.Type
	Handles Handles
}

// File is a finished row file. It is safe for concurrent use.
type File struct {
	Options
	// data holds the whole of a small file, which was never written to Path.
	data     []byte
	segments []segment
	// fences has the first key of each segment, and then the last key of all.
	fences []*column.Vector
	// kept has a slot for each of the first segments, where its directory stays once it is read.
	kept   atomic.Pointer[[]atomic.Pointer[directory]]
	handle handle
}

// segment is the footer's description of a range of keys. Its directory follows its pages.
type segment struct {
	offset      int64
	pages       int32
	pagesBytes  int32
	filterBytes int32
	// plainBytes is the size of the largest page before compression, or 0 if the pages are not compressed.
	plainBytes int32
	checksum   uint32
}

func (s *segment) directoryBytes() int { return int(s.filterBytes) + markSize*int(s.pages) }

// directory is a segment's filter, and the mark of each of its pages.
type directory struct {
	filter skip.BlockedBloom
	marks  []byte
}

// pageOf returns the page for a hash, and the tag that its row has there. They use other bits of
// the hash than those that choose the filter's block.
func pageOf(hash uint64, pages int32) (page int, tag byte) {
	return int(uint64(uint32(hash)) * uint64(pages) >> 32), byte(hash >> 32)
}

// InMemory reports whether the file is so small that it is held in memory, and not on disk.
func (f *File) InMemory() bool { return f.data != nil }

// Keep lets the file hold directories in up to the given bytes of memory, and returns how many it
// may then use. A search reads any other directory each time that it needs it. A file in memory
// cannot shrink, and always returns its size. Calls of Keep must not overlap.
func (f *File) Keep(bytes int64) (used int64) {
	count := len(f.segments)
	if f.InMemory() {
		used = int64(cap(f.data))
	} else {
		count, used = f.fitting(bytes)
	}
	slots := make([]atomic.Pointer[directory], count)
	if old := f.kept.Load(); old != nil {
		for i := range min(count, len(*old)) {
			slots[i].Store((*old)[i].Load())
		}
	}
	f.kept.Store(&slots)
	return used
}

// Wants returns the most memory that [File.Keep] can use.
func (f *File) Wants() int64 {
	if f.InMemory() {
		return int64(cap(f.data))
	}
	_, bytes := f.fitting(math.MaxInt64)
	return bytes
}

// fitting returns how many of the first directories fit in limit bytes, and what they take.
func (f *File) fitting(limit int64) (count int, bytes int64) {
	const slotBytes = 56
	for ; count < len(f.segments); count++ {
		size := int64(f.segments[count].directoryBytes())
		size += size/8 + slotBytes // The allocator rounds a size up by at most an eighth.
		if bytes+size > limit {
			break
		}
		bytes += size
	}
	return count, bytes
}

// appendFooter appends the footer and the trailer.
func (f *File) appendFooter(dst []byte) []byte {
	start := len(dst)
	dst = binary.AppendUvarint(codec.AppendSized(dst, layoutName+f.Stamp), uint64(len(f.segments)))
	for i, s := range f.segments {
		for _, n := range []int32{s.pages, s.pagesBytes, s.filterBytes / skip.BlockBytes, s.plainBytes} {
			dst = binary.AppendUvarint(dst, uint64(n))
		}
		dst = packed.AppendRow(binary.AppendUvarint(dst, uint64(s.checksum)), f.fences, i)
	}
	dst = packed.AppendRow(dst, f.fences, len(f.segments))
	dst = binary.LittleEndian.AppendUint32(dst, uint32(len(dst)-start))
	return binary.LittleEndian.AppendUint32(dst, crc32.Checksum(dst[start:], castagnoli))
}

// ErrStale means that a file is whole, but has another stamp or layout.
var ErrStale = errors.New("the row file was made from another part or definition, or by another release")

// Open reads the footer of a file on disk. The result keeps no directory until [File.Keep] is called.
func Open(o Options) (*File, error) {
	file, err := o.FS.Open(o.Path, vfs.Read)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	size, err := file.Size()
	if err != nil {
		return nil, err
	}
	f, trailer := &File{Options: o, fences: slicex.Map(o.Key, column.NewVector)}, make([]byte, trailerSize)
	if err := f.readAt(file, trailer, size-trailerSize); err != nil {
		return nil, err
	}
	length := int64(binary.LittleEndian.Uint32(trailer))
	offset := size - trailerSize - length
	if offset < 0 || length > maxFooterBytes {
		return nil, fault.Corrupt(o.Path, "it does not end as a row file does")
	}
	footer := make([]byte, length+4)
	if err := f.readAt(file, footer, offset); err != nil {
		return nil, err
	}
	if crc32.Checksum(footer, castagnoli) != binary.LittleEndian.Uint32(trailer[4:]) {
		return nil, fault.Corrupt(o.Path, "its footer fails its checksum")
	}
	if err := f.parseFooter(footer[:length], offset); err != nil {
		return nil, err
	}
	f.Keep(0)
	return f, nil
}

// maxFooterBytes bounds what a damaged trailer can make Open read. The footer of a billion UUIDs takes 8 MiB.
const maxFooterBytes = 64 << 20

// parseFooter reads a footer that starts at the given offset of the file.
func (f *File) parseFooter(footer []byte, offset int64) error {
	r, end := packed.NewReader(footer), int64(0)
	if stamp := r.Bytes(r.Count(1)); string(stamp) != layoutName+f.Stamp {
		return ErrStale
	}
	number := func(least, most uint64) int32 {
		n := r.Uvarint()
		r.Require(n >= least && n <= most)
		return int32(n)
	}
	for left := r.Count(1); left > 0 && !r.Failed(); left-- {
		s := segment{offset: end, pages: number(1, segmentKeys), pagesBytes: number(0, maxSegmentBytes)}
		s.filterBytes = number(1, segmentKeys) * skip.BlockBytes
		s.plainBytes = number(0, maxCompressedSegment)
		s.checksum = uint32(r.Uvarint())
		r.Row(f.fences)
		f.segments = append(f.segments, s)
		end += int64(s.pagesBytes) + int64(s.directoryBytes())
	}
	r.Row(f.fences)
	if !r.Done() || end != offset || len(f.segments) == 0 {
		return fault.Corrupt(f.Path, "its footer is malformed")
	}
	return nil
}

// readAt fills data from the file. A file that ends too early is reported as corrupt.
func (f *File) readAt(file io.ReaderAt, data []byte, offset int64) error {
	if offset >= 0 {
		if n, err := file.ReadAt(data, offset); n == len(data) {
			return nil
		} else if !errors.Is(err, io.EOF) {
			return err
		}
	}
	return fault.Corrupt(f.Path, "it is cut short")
}
