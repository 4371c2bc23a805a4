package rowfile

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/skip"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/columntest"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/internal/value/order"
)

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// sample is rows that are sorted by their first two columns. The third numbers them, and the fourth pads them.
type sample struct {
	Options
	rows *column.Block
}

func newSample(seed uint64, rows int, padding string) sample {
	r, kind := rand.New(rand.NewPCG(seed, 0)), columntest.Types()[int(seed)%len(columntest.Types())]
	s := sample{Options: Options{FS: simfs.NewDisk().Start(nil), Path: "/lookups/f", Stamp: "stamp", Key: []*column.Type{kind, column.Of(column.UInt64)}}}
	s.Columns = []column.Field{{Type: kind}, {Type: s.Key[1]}, {Type: s.Key[1]}, {Type: column.Of(column.String)}}
	unsorted := column.NewBlock(s.Columns)
	unsorted.Rows, unsorted.Columns[0] = rows, columntest.Random(r, kind, rows)
	for row := range uint64(rows) {
		unsorted.Columns[1].AppendWord(r.Uint64N(uint64(rows)))
		unsorted.Columns[2].AppendWord(row)
		unsorted.Columns[3].AppendString(padding)
	}
	s.rows = column.NewBlock(s.Columns)
	s.rows.AppendRows(unsorted, new(order.Sorter).Sort(order.Ascending(nil, unsorted.Columns[:2]), rows))
	return s
}

// write writes the rows from start to end, in blocks that often end within a key's rows.
func (s sample) write(t testing.TB, start, end int) *File {
	f, err := Write(s.Options, int64(end-start), func(w *Writer) (err error) {
		for n := 0; start < end && err == nil; n++ {
			b := s.rows.Slice(start, min(start+n%40, end))
			start, err = start+b.Rows, w.Add(b, b.Columns[:2])
		}
		return err
	})
	must(t, err)
	return f
}

// search looks for about one in every so many keys. It names each key by its last row in s.
func (s sample) search(f *File, every int) (found, sought []uint32, err error) {
	keys := s.rows.Columns[:2]
	for row := range s.rows.Rows {
		if last := row+1 == s.rows.Rows || column.CompareRows(keys, row, keys, row+1) != 0; last && row%every == 0 {
			sought = append(sought, uint32(row))
		}
	}
	search := Search{Keys: keys, Hashes: skip.HashRows(nil, keys, s.rows.Rows), Found: func(rows *column.Block, candidates []uint32) error {
		for row, key := range candidates {
			if column.CompareRows(keys, int(key), rows.Columns, row) != 0 {
				continue
			} else if column.CompareRows(s.rows.Columns, int(key), rows.Columns, row) != 0 {
				key = uint32(s.rows.Rows) // This stands for a row that is not the key's last.
			}
			found = append(found, key)
		}
		return nil
	}}
	_, err = search.In(f, sought)
	return found, sought, err
}

func TestASearchFindsTheLastRowOfEachKey(t *testing.T) {
	seen := map[string]bool{}
	for seed := range uint64(2 * len(columntest.Types())) {
		rows, padding := []int{3, 3 * segmentKeys, 700}[seed%3], ""
		if seed%3 == 2 {
			// With the numbers, it compresses too little to stay in memory.
			padding = strings.Repeat("wide", 700) + fmt.Sprint(rand.New(rand.NewPCG(seed, 1)).Perm(int(seed%2)*700))
		}
		s := newSample(seed, rows, padding)
		// The file lacks the first and the last keys.
		start, end := rows/10, rows-rows/10
		for end < rows && column.CompareRows(s.rows.Columns[:2], end-1, s.rows.Columns, end) == 0 {
			end++
		}
		f := s.write(t, start, end)
		seen[fmt.Sprint(f.InMemory(), f.segments[0].plainBytes > 0)] = true
		if !f.InMemory() {
			var err error
			f, err = Open(s.Options)
			must(t, err)
		}
		must(t, f.Verify())
		for i, memory := range []int64{0, f.Wants(), f.Wants() / 2} {
			if used := f.Keep(memory); used > memory && !f.InMemory() {
				t.Errorf("seed %d: %d bytes are used of %d", seed, used, memory)
			}
			found, sought, err := s.search(f, []int{500, 1, 3}[i])
			want := slices.DeleteFunc(sought, func(row uint32) bool { return int(row) < start || int(row) >= end })
			if err != nil || !slices.Equal(found, want) {
				t.Fatalf("seed %d with %d bytes: found %d rows, want %d (%v)", seed, memory, len(found), len(want), err)
			}
		}
		if open := s.FS.(*simfs.Process).OpenFiles(); open != 0 {
			t.Errorf("seed %d: %d files are left open", seed, open)
		}
	}
	if len(seen) != 4 {
		t.Errorf("of files in memory or not, and compressed or not, there were only %v", seen)
	}
}

func TestOnlySoManyFilesStayOpen(t *testing.T) {
	s := newSample(0, 200, fmt.Sprint(rand.New(rand.NewPCG(1, 1)).Perm(5000)))
	s.Handles = make(Handles, 2)
	var files []*File
	for i := range 4 {
		s.Path = fmt.Sprint("/lookups/", i)
		files = append(files, s.write(t, 0, 100))
	}
	for i, want := range []int{2, 2, 2, 1, 0} {
		for _, f := range files {
			_, _, err := s.search(f, 20)
			must(t, err)
		}
		if open := s.FS.(*simfs.Process).OpenFiles(); open != want {
			t.Errorf("with %d files closed, %d are open, want %d", i, open, want)
		}
		files[i%len(files)].Close()
	}
}

func TestAStoredKeyTakesOneReadAndAnAbsentOneNone(t *testing.T) {
	s, reads := newSample(0, 10*segmentKeys, ""), 0
	s.FS = simfs.NewDisk().Start(func(c simfs.Call) simfs.Fault {
		if c.Op == "ReadAt" {
			reads++
		}
		return simfs.None
	})
	f := s.write(t, 0, s.rows.Rows)
	f.Keep(f.Wants())
	must(t, f.Verify())
	reads = 0
	if found, _, err := s.search(f, 10); err != nil || reads != len(found) || reads < 1000 {
		t.Errorf("%d keys took %d reads (%v)", len(found), reads, err)
	}
	for row := range s.rows.Rows {
		s.rows.Columns[1].Words[row] += 1 << 40
	}
	reads = 0
	if found, sought, err := s.search(f, 10); err != nil || len(found) > 0 || reads > len(sought)/100 {
		t.Errorf("%d absent keys took %d reads, and %d were found (%v)", len(sought), reads, len(found), err)
	}
}

// bytesOf returns what a small file would be on disk.
func bytesOf(f *File) (segments, footer []byte) { return f.data, f.appendFooter(nil) }

func openBytes(t testing.TB, o Options, data []byte) (*File, error) {
	o.Path = "/f"
	w, err := o.FS.Open(o.Path, vfs.Create)
	must(t, err)
	defer w.Close()
	_, err = w.WriteAt(data, 0)
	must(t, err)
	return Open(o)
}

func TestEveryByteIsUnderAChecksum(t *testing.T) {
	s := newSample(4, 60, "padding")
	segments, footer := bytesOf(s.write(t, 0, s.rows.Rows))
	data := slices.Concat(segments, footer)
	read := func(data []byte) (searchErr, verifyErr error) {
		f, err := openBytes(t, s.Options, data)
		if err != nil {
			return err, err
		}
		_, _, err = s.search(f, 1)
		return err, f.Verify()
	}
	must(t, errors.Join(read(data)))
	for at := range data {
		flipped, zeroed := slices.Clone(data), slices.Clone(data)
		flipped[at] ^= 1 << (at % 8)
		clear(zeroed[at:])
		for _, damaged := range [][]byte{flipped, zeroed, data[:at]} {
			if a, b := read(damaged); !slices.Equal(damaged, data) && (!errors.Is(a, fault.ErrCorrupt) || !errors.Is(b, fault.ErrCorrupt)) {
				t.Fatalf("damage at %d: %v; %v", at, a, b)
			}
		}
	}
	s.Stamp = "another"
	if err, _ := read(data); !errors.Is(err, ErrStale) {
		t.Errorf("under another stamp: %v", err)
	}
}

// FuzzRowFile reads files whose checksums are all made right, so that damage reaches the parsers.
func FuzzRowFile(f *testing.F) {
	for seed := range uint8(2 * len(columntest.Types())) {
		padding := strings.Repeat("compressible", 500*(int(seed)/len(columntest.Types())))
		segments, footer := bytesOf(newSample(uint64(seed), 30, padding).write(f, 0, 30))
		f.Add(seed, segments, footer[:len(footer)-trailerSize])
	}
	f.Fuzz(func(t *testing.T, seed uint8, segments, footer []byte) {
		s := newSample(uint64(seed), 30, "")
		data := binary.LittleEndian.AppendUint32(slices.Concat(segments, footer), uint32(len(footer)))
		data = binary.LittleEndian.AppendUint32(data, crc32.Checksum(data[len(segments):], castagnoli))
		file, err := openBytes(t, s.Options, data)
		if err == nil {
			file.data = segments // The checksums of a file in memory are not read.
			_, _, err = s.search(file, 1)
			err = errors.Join(err, file.Verify())
		}
		if err != nil && !errors.Is(err, fault.ErrCorrupt) && !errors.Is(err, ErrStale) {
			t.Fatal(err)
		}
	})
}
