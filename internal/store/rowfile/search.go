package rowfile

import (
	"encoding/binary"
	"hash/crc32"

	"github.com/klauspost/compress/s2"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/value/packed"
)

// candidateRows is how many candidates are gathered before they are passed on.
const candidateRows = 256

// Search looks for one set of keys in one file after another. Beside the shared handles it has at
// most one file open, and none between calls. It is not safe for concurrent use.
type Search struct {
	// Keys are sorted and distinct, and Hashes are what skip.HashRows gives for them.
	Keys   []*column.Vector
	Hashes []uint64
	// Found is given candidates: rows, and for each the number of the key that it may have. It must
	// compare the keys. The arguments are valid until it returns.
	Found func(rows *column.Block, keys []uint32) error

	file *File
	// in is nil until something is read from the disk.
	in         vfs.File
	shared     bool
	candidates *column.Block
	keyOf      []uint32
	likely     []uint32 // likely lists the keys that passed the current segment's filter.

	// spare holds a directory that is not kept.
	spare                   directory
	spareBytes, page, plain []byte
}

// Reach counts the sought keys that lay within the range of a file's, and the segments that they fell in.
type Reach struct{ Keys, Segments int }

// In passes to s.Found every row of f that has one of the sought keys, and a few others. The
// keys are given by their numbers, in order. All files of one Search must have the same columns.
func (s *Search) In(f *File, sought []uint32) (Reach, error) {
	s.file = f
	defer s.close()
	compare := func(key uint32, fence int) int { return column.CompareRows(s.Keys, int(key), f.fences, fence) }
	last := len(f.segments)
	sought = sought[slicex.Gallop(0, len(sought), func(i int) bool { return compare(sought[i], 0) >= 0 }):]
	sought = sought[:len(sought)-slicex.Gallop(0, len(sought), func(i int) bool { return compare(sought[len(sought)-1-i], last) <= 0 })]
	reach := Reach{Keys: len(sought)}
	for next := 1; len(sought) > 0; next++ {
		next = slicex.Gallop(next, last, func(fence int) bool { return compare(sought[0], fence) < 0 })
		n := len(sought)
		if next < last {
			n = slicex.Gallop(1, n, func(i int) bool { return compare(sought[i], next) >= 0 })
		}
		if err := s.inSegment(next-1, sought[:n]); err != nil {
			return reach, err
		}
		sought = sought[n:]
		reach.Segments++
	}
	return reach, s.passOn()
}

func (s *Search) inSegment(at int, sought []uint32) error {
	d, err := s.directory(at)
	if err != nil {
		return err
	}
	seg := &s.file.segments[at]
	s.likely = d.filter.Select(s.likely, sought, s.Hashes)
	for _, key := range s.likely {
		number, tag := pageOf(s.Hashes[key], seg.pages)
		page, err := s.readPage(seg, d, number)
		if err == nil {
			err = s.takeRows(page, key, func(t byte) bool { return t == tag })
		}
		if err == nil && len(s.keyOf) >= candidateRows {
			err = s.passOn()
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// directory returns a segment's directory. Unless the file keeps it, it is valid until the next call.
func (s *Search) directory(at int) (d *directory, err error) {
	kept, seg := *s.file.kept.Load(), &s.file.segments[at]
	d, buffer := &s.spare, &s.spareBytes
	if at < len(kept) {
		if d := kept[at].Load(); d != nil {
			return d, nil
		}
		d, buffer = new(directory), new([]byte)
	}
	data, err := s.read(buffer, seg.offset+int64(seg.pagesBytes), seg.directoryBytes(), seg.checksum)
	if err != nil {
		return nil, err
	}
	d.filter, d.marks = data[:seg.filterBytes], data[seg.filterBytes:]
	if at < len(kept) {
		kept[at].Store(d)
	}
	return d, nil
}

// readPage returns a page's rows, which are valid until the next call.
func (s *Search) readPage(seg *segment, d *directory, number int) ([]byte, error) {
	mark, start := d.marks[markSize*number:], uint32(0)
	if number > 0 {
		start = binary.LittleEndian.Uint32(d.marks[markSize*(number-1):])
	}
	end := binary.LittleEndian.Uint32(mark)
	if start > end || end > uint32(seg.pagesBytes) {
		return nil, s.malformed()
	}
	page, err := s.read(&s.page, seg.offset+int64(start), int(end-start), binary.LittleEndian.Uint32(mark[4:]))
	if err != nil || seg.plainBytes == 0 {
		return page, err
	}
	if size, err := s2.DecodedLen(page); err != nil || size > int(seg.plainBytes) {
		return nil, s.malformed()
	}
	if s.plain, err = s2.Decode(s.plain[:cap(s.plain)], page); err != nil {
		return nil, s.malformed()
	}
	return s.plain, nil
}

// read returns some bytes of the file, once their checksum is verified. It reads from a disk into buffer.
func (s *Search) read(buffer *[]byte, offset int64, size int, checksum uint32) (data []byte, err error) {
	f := s.file
	if f.InMemory() {
		return f.data[offset:][:size], nil
	}
	if s.in == nil {
		if s.in, s.shared, err = f.open(); err != nil {
			return nil, err
		}
	}
	*buffer = slicex.Resize(*buffer, size)
	if err := f.readAt(s.in, *buffer, offset); err != nil {
		return nil, err
	}
	if crc32.Checksum(*buffer, castagnoli) != checksum {
		return nil, fault.Corrupt(f.Path, "the %d bytes at %d fail their checksum", size, offset)
	}
	return *buffer, nil
}

// takeRows decodes the rows of a page whose tags are wanted, as candidates for a key.
func (s *Search) takeRows(page []byte, key uint32, wanted func(tag byte) bool) error {
	for len(page) > 0 {
		tag := page[0]
		length, n := binary.Uvarint(page[1:])
		if n <= 0 || length > uint64(len(page)-1-n) {
			return s.malformed()
		}
		row := page[1+n:][:length]
		page = page[1+n+len(row):]
		if !wanted(tag) {
			continue
		}
		if s.candidates == nil {
			s.candidates = column.NewBlock(s.file.Columns)
		}
		r := packed.NewReader(row)
		r.Row(s.candidates.Columns)
		s.candidates.Rows++
		s.keyOf = append(s.keyOf, key)
		if !r.Done() {
			return s.malformed()
		}
	}
	return nil
}

func (s *Search) malformed() error {
	return fault.Corrupt(s.file.Path, "a page that has the right checksum is malformed")
}

func (s *Search) passOn() error {
	if len(s.keyOf) == 0 {
		return nil
	}
	defer s.dropCandidates()
	return s.Found(s.candidates, s.keyOf)
}

func (s *Search) dropCandidates() {
	if len(s.keyOf) > 0 {
		s.candidates.Reset()
		s.keyOf = s.keyOf[:0]
	}
}

func (s *Search) close() {
	s.dropCandidates()
	if s.in != nil && !s.shared {
		s.in.Close()
	}
	s.in = nil
}

// Verify checks every byte of the file, and decodes its rows.
func (f *File) Verify() error {
	s := Search{file: f}
	defer s.close()
	for at := range f.segments {
		d, err := s.directory(at)
		if err != nil {
			return err
		}
		for number := range int(f.segments[at].pages) {
			page, err := s.readPage(&f.segments[at], d, number)
			if err == nil {
				err = s.takeRows(page, 0, func(byte) bool { return true })
			}
			if err != nil {
				return err
			}
			s.dropCandidates()
		}
	}
	return nil
}
