package part

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/columntest"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/internal/value/codec"
	"github.com/mergesink/mergesink/internal/value/text"
)

// FuzzPart reads parts whose checksums are all made right, so that damage reaches the parsers.
func FuzzPart(f *testing.F) {
	for seed := range uint64(4 * len(columntest.Types())) {
		pieces, footer := seedPart(f, seed)
		f.Add(pieces, footer)
	}
	f.Fuzz(func(t *testing.T, pieces, footer []byte) {
		file := binary.LittleEndian.AppendUint32(slices.Concat(pieces, footer), uint32(len(footer)))
		file = binary.LittleEndian.AppendUint32(file, formatVersion)
		file = append(binary.LittleEndian.AppendUint32(file, crc32.Checksum(file[len(pieces):], castagnoli)), magic...)
		fsys := simfs.NewDisk().Start(nil)
		w, err := fsys.Open("/p", vfs.Create)
		if err == nil {
			_, err = w.WriteAt(file, 0)
		}
		if err == nil {
			err = readAll(t, fsys, pieces)
		}
		if err != nil && !errors.Is(err, fault.ErrCorrupt) {
			t.Fatal(err)
		}
	})
}

func seedPart(f *testing.F, seed uint64) (pieces, footer []byte) {
	r, kind := rand.New(rand.NewPCG(seed, 0)), columntest.Types()[int(seed)%len(columntest.Types())]
	v := columntest.Random(r, kind, 1+r.IntN(200))
	b, fsys := &column.Block{Rows: v.Len(), Columns: []*column.Vector{v}}, simfs.NewDisk().Start(nil)
	var w Writer
	o := Options{Columns: []column.Field{{Name: "c", Type: kind}}, Indexes: []string{"i"}, Effort: codec.Effort(r.IntN(2))}
	err := errors.Join(w.Create(fsys, "/p", o), w.WriteGranule(b), w.WriteSummary(b.Slice(0, 1)), w.WriteSection("s", b.Slice(0, 1)))
	p, finishErr := w.Finish()
	data, readErr := vfs.ReadFile(fsys, "/p")
	if err := errors.Join(err, finishErr, readErr); err != nil {
		f.Fatal(err)
	}
	end := p.ends[len(p.ends)-1]
	return data[:end], data[end : len(data)-trailerSize]
}

func readAll(t *testing.T, fsys vfs.FS, pieces []byte) error {
	const affordable = 1 << 16 // The fuzzer would spend its time clearing gigabytes.
	r, err := Open(fsys, "/p")
	if err != nil {
		return err
	}
	for piece, end := range r.ends {
		r.checksums[piece] = crc32.Checksum(pieces[r.start(piece):end], castagnoli)
	}
	r.GranuleBytes = min(r.GranuleBytes, affordable)
	for i := range r.sections {
		r.sections[i].bytes = min(r.sections[i].bytes, affordable)
	}
	if err := r.Verify(); err != nil {
		return err
	}
	var s Scratch
	for granule := range r.Granules() {
		for col, v := range column.NewBlock(r.Columns).Columns {
			if err := r.ReadStripe(v, granule, col, &s); err != nil || v.Len() != r.GranuleRows(granule) {
				t.Fatalf("a verified stripe has %d rows of %d: %v", v.Len(), r.GranuleRows(granule), err)
			}
			for row := range min(v.Len(), 20) {
				text.Append(nil, v, row) // The decoded vector's spans must be in bounds.
			}
		}
	}
	return nil
}
