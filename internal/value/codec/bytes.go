package codec

import (
	"slices"
	"sync"

	"github.com/klauspost/compress/huff0"
	"github.com/klauspost/compress/s2"
	"github.com/klauspost/compress/zstd"
)

const (
	// Below minCompressed bytes, a compressor's own header takes what it would save.
	minCompressed = 96
	// huffmanChunk bytes share a table, within what the library takes at once. The decoder
	// splits alike, so stored parts depend on it.
	huffmanChunk = 128 << 10
	// zstdWindow covers a usual granule of text. More would only enlarge each encoder.
	zstdWindow = 256 << 10
)

// zstd's tables take a megabyte or so, which an idle process should give back.
var (
	zstdEncoders = sync.Pool{New: func() any {
		e, _ := zstd.NewWriter(nil, zstd.WithEncoderConcurrency(1), zstd.WithEncoderLevel(zstd.SpeedFastest),
			zstd.WithWindowSize(zstdWindow), zstd.WithEncoderCRC(false), zstd.WithLowerEncoderMem(true))
		return e
	}}
	zstdDecoders = sync.Pool{New: func() any {
		d, _ := zstd.NewReader(nil, zstd.WithDecoderConcurrency(1), zstd.WithDecodeAllCapLimit(true))
		return d
	}}
)

// appendBytes stores text of which the decoder will know the length. A slower method must
// save an eighth to be chosen.
func (e *Encoder) appendBytes(dst, text []byte) []byte {
	at, best := len(dst), len(text)
	try := func(method byte, compressed []byte) {
		e.compressed = compressed
		if len(compressed) > 0 && len(compressed) < best-best/8 {
			dst, best = AppendSized(append(dst[:at], method), compressed), len(compressed)
		}
	}
	if bound := s2.MaxEncodedLen(len(text)); len(text) >= minCompressed && bound > 0 {
		if e.Effort == Fast {
			try(bytesS2, s2.Encode(slices.Grow(e.compressed[:0], bound)[:bound], text))
		} else {
			try(bytesHuffman, e.appendHuffman(e.compressed[:0], text))
			encoder := zstdEncoders.Get().(*zstd.Encoder)
			try(bytesZstd, encoder.EncodeAll(text, e.compressed[:0]))
			zstdEncoders.Put(encoder)
		}
	}
	if len(dst) == at {
		return append(append(dst, bytesRaw), text...)
	}
	return dst
}

// appendHuffman suits IDs and hashes, which use few characters and repeat nothing.
// It returns nothing for text that it cannot shrink.
func (e *Encoder) appendHuffman(dst, text []byte) []byte {
	if e.huffman == nil {
		e.huffman = &huff0.Scratch{Reuse: huff0.ReusePolicyNone}
	}
	for chunk := range slices.Chunk(text, huffmanChunkSize(len(text))) {
		compressed, _, err := huff0.Compress4X(chunk, e.huffman)
		if err != nil {
			return dst[:0]
		}
		dst = AppendSized(dst, compressed)
	}
	return dst
}

// huffmanChunkSize splits evenly, so that no chunk is too short to code.
func huffmanChunkSize(total int) int { return total/(total/huffmanChunk+1) + 1 }

func (d *Decoder) readBytes(in *Input, text []byte) {
	method := in.byte()
	if method == bytesRaw {
		copy(text, in.take(len(text)))
		return
	}
	compressed, ok := in.Sized(), false
	switch method {
	case bytesS2:
		if n, err := s2.DecodedLen(compressed); err == nil && n == len(text) {
			_, err = s2.Decode(text, compressed)
			ok = err == nil
		}
	case bytesZstd:
		decoder := zstdDecoders.Get().(*zstd.Decoder)
		out, err := decoder.DecodeAll(compressed, text[:0])
		zstdDecoders.Put(decoder)
		ok = err == nil && filled(text, out)
	case bytesHuffman:
		ok = d.readHuffman(NewInput(compressed), text)
	}
	if !ok {
		in.Fail()
	}
}

// filled reports whether out, which a library may or may not have written in place, fills text.
func filled(text, out []byte) bool { return len(out) == len(text) && copy(text, out) == len(text) }

func (d *Decoder) readHuffman(in *Input, text []byte) bool {
	for chunk := range slices.Chunk(text, huffmanChunkSize(len(text))) {
		table, rest, err := huff0.ReadTable(in.Sized(), d.huffman)
		if err != nil {
			return false
		}
		d.huffman = table
		if out, err := table.Decoder().Decompress4X(chunk[:0:len(chunk)], rest); err != nil || !filled(chunk, out) {
			return false
		}
	}
	return in.End() == nil
}
