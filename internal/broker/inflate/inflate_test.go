package inflate

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/snappy"
	"github.com/klauspost/compress/snappy/xerial"
	"github.com/klauspost/compress/zstd"
	"github.com/pierrec/lz4/v4"
)

type sample struct {
	name  string
	codec Codec
	data  []byte
}

// samples writes plain in each framing that producers use.
func samples(t testing.TB, plain []byte) []sample {
	must := func(err error) {
		if err != nil {
			t.Fatal(err)
		}
	}
	stream := func(plain []byte, open func(io.Writer) io.WriteCloser) []byte {
		var out bytes.Buffer
		w := open(&out)
		_, err := w.Write(plain)
		must(errors.Join(err, w.Close()))
		return out.Bytes()
	}
	lz4Frame := func(plain []byte, options ...lz4.Option) []byte {
		return stream(plain, func(out io.Writer) io.WriteCloser { w := lz4.NewWriter(out); must(w.Apply(options...)); return w })
	}
	encoder, err := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1))
	must(err)
	head, tail := plain[:len(plain)/2], plain[len(plain)/2:]
	return []sample{
		{"gzip", Gzip, stream(plain, func(out io.Writer) io.WriteCloser { return gzip.NewWriter(out) })},
		{"snappy", Snappy, snappy.Encode(nil, plain)},
		{"xerial", Snappy, xerial.Encode(nil, plain)},
		{"lz4", LZ4, lz4Frame(plain)},
		{"lz4 with everything", LZ4, lz4Frame(plain, lz4.BlockSizeOption(lz4.Block64Kb), lz4.BlockChecksumOption(true), lz4.SizeOption(uint64(len(plain))))},
		{"lz4 frames", LZ4, slices.Concat(lz4Frame(head, lz4.ChecksumOption(false)), lz4Frame(tail))},
		{"lz4 legacy", LZ4, lz4Frame(plain, lz4.LegacyOption(true))},
		{"zstd stream", Zstd, stream(plain, func(out io.Writer) io.WriteCloser { encoder.Reset(out); return encoder })},
		{"zstd", Zstd, encoder.EncodeAll(plain, nil)},
		{"zstd frames", Zstd, encoder.EncodeAll(tail, encoder.EncodeAll(head, nil))},
	}
}

// readUpTo appends until the end, or until dst is past limit.
func readUpTo(r *Reader, s sample, dst []byte, limit int) (_ []byte, err error) {
	for err = r.Reset(s.codec, s.data); err == nil && len(dst) <= limit; {
		dst, err = r.Append(dst)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return dst, err
}

func mixedData(size int) []byte {
	noise := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	var text []byte
	for i := 0; len(text) < size; i++ {
		text = fmt.Append(text, i, " event ")
	}
	return slices.Concat(text, noise, make([]byte, 30*size))
}

func TestEveryFraming(t *testing.T) {
	var r Reader
	for _, plain := range [][]byte{[]byte("ab"), mixedData(1000), mixedData(70_000)} {
		for _, s := range samples(t, plain) {
			// A batch may be left after its last record, short of the end.
			if _, err := readUpTo(&r, s, nil, 0); err != nil {
				t.Fatalf("%s: %v", s.name, err)
			}
			got, err := readUpTo(&r, s, []byte("kept"), 2*len(plain)+4)
			if err != nil || string(got) != "kept"+string(plain) {
				t.Errorf("%s: %d bytes for %d: %v", s.name, len(got), len(plain), err)
			}
			_, _ = readUpTo(&r, s, nil, 0)
			s.data = s.data[:len(s.data)/3]
			if got, err := readUpTo(&r, s, nil, 2*len(plain)); err == nil && len(got) >= len(plain) {
				t.Errorf("%s: a third of the data gave all %d bytes", s.name, len(got))
			}
		}
	}
}

func TestSnappySizeIsLimited(t *testing.T) {
	_, err := readUpTo(new(Reader), sample{codec: Snappy, data: []byte{0xff, 0xff, 0xff, 0xff, 0x03}}, nil, 0)
	if err == nil || err.Error() != "a snappy block of 1073741823 bytes is past the limit of 128 MiB" {
		t.Fatal(err)
	}
}

func FuzzReader(f *testing.F) {
	for _, s := range samples(f, mixedData(20)) {
		f.Add(uint8(s.codec), s.data)
	}
	var r Reader
	f.Fuzz(func(t *testing.T, codec uint8, data []byte) {
		if got, _ := readUpTo(&r, sample{codec: Codec(codec), data: data}, []byte("kept"), 1<<20); !bytes.HasPrefix(got, []byte("kept")) {
			t.Fatal("what the buffer held was changed")
		}
	})
}
