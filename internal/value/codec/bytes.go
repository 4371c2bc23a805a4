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
	// huffmanChunk is the most bytes that share one Huffman table, and is within what
	// the library takes at once. The decoder splits text in the same way, so stored
	// parts depend on this value.
	huffmanChunk = 128 << 10
	// zstdWindow covers a usual granule of text. More would only enlarge each encoder.
	zstdWindow = 256 << 10
)

// The zstd encoders and decoders are pooled because their tables take about a
// megabyte, which an idle process should give back.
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

// appendBytes appends text, compressed if that pays. It does not store the length,
// which the decoder must know. A slower method must save an eighth to be chosen.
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

// appendHuffman appends text in a Huffman code, which suits IDs and hashes: they use
// few characters and repeat nothing. It returns an empty slice for text that it cannot
// shrink.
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

// huffmanChunkSize returns a chunk size that splits total bytes evenly, so that no
// chunk is too short to code.
func huffmanChunkSize(total int) int { return total/(total/huffmanChunk+1) + 1 }

// readBytes fills text with the bytes that appendBytes stored.
func (d *Decoder) readBytes(in *Input, text []byte) {
	method := in.byte()
	if method == bytesRaw {
		copy(text, in.r.Bytes(len(text)))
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

// filled copies a decompressor's output to text, and reports whether the lengths are
// equal. The library may or may not have written it in place.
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
