package inflate

import (
	"encoding/binary"
	"slices"

	"github.com/pierrec/lz4/v4"
)

// These constants come from the specification of the LZ4 frame format.
const (
	lz4Magic = 0x184D2204

	lz4Version      = 0x40
	lz4Independent  = 0x20
	lz4BlockSums    = 0x10
	lz4ContentSize  = 0x08
	lz4ContentSum   = 0x04
	lz4Uncompressed = 1 << 31
	lz4ShortHeader  = 7
	// lz4SmallestBlock is the size code for blocks of 64 KiB.
	lz4SmallestBlock = 4
)

// lz4Guess is the compression ratio that the first attempt at a block allows for. Some producers
// declare blocks of 4 MiB whatever they hold, so the declared size is used only if that attempt fails.
const lz4Guess = 16

// lz4Frame holds what a frame's header says about its blocks. The checksums are skipped, because the
// record batch's own CRC covers the same bytes at a tenth of the cost.
type lz4Frame struct {
	maxBlock int
	// blockSum is the size of the checksum after each block.
	blockSum int
	// contentSum is the size of the checksum after the last block.
	contentSum int
}

// startLZ4 begins the frame at r.src. A frame of independent blocks, which is what Kafka's producers
// write, is decoded straight into the caller's buffer. Any other frame goes through the library's
// reader, which costs an extra copy.
func (r *Reader) startLZ4() {
	if r.readLZ4Header() {
		r.next = (*Reader).appendLZ4Block
		return
	}
	if r.lz4 == nil {
		r.lz4 = lz4.NewReader(nil)
	}
	r.input.Reset(r.src)
	r.lz4.Reset(&r.input)
	r.stream, r.next = r.lz4, (*Reader).appendStream
}

// readLZ4Header consumes the header of a frame of independent blocks. For any other input, it consumes
// nothing and returns false.
func (r *Reader) readLZ4Header() bool {
	if len(r.src) < lz4ShortHeader || binary.LittleEndian.Uint32(r.src) != lz4Magic {
		return false
	}
	flags, sizeCode := r.src[4], r.src[5]>>4&7
	size := lz4ShortHeader + bytesIf(flags&lz4ContentSize, 8)
	if flags&^(lz4BlockSums|lz4ContentSize|lz4ContentSum) != lz4Version|lz4Independent || sizeCode < lz4SmallestBlock || len(r.src) < size {
		return false
	}
	r.frame = lz4Frame{1 << (8 + 2*sizeCode), bytesIf(flags&lz4BlockSums, 4), bytesIf(flags&lz4ContentSum, 4)}
	r.src = r.src[size:]
	return true
}

// bytesIf returns the size of an optional field: size if its flag is set, and otherwise 0.
func bytesIf(flag byte, size int) int {
	if flag == 0 {
		return 0
	}
	return size
}

func (r *Reader) appendLZ4Block(dst []byte) ([]byte, error) {
	if len(r.src) < 4 {
		return dst, errCutShort
	}
	word, rest := binary.LittleEndian.Uint32(r.src), r.src[4:]
	// A size of zero ends the frame. Another frame may follow.
	if word == 0 {
		r.src, r.next = rest[min(len(rest), r.frame.contentSum):], nil
		if len(r.src) > 0 {
			r.startLZ4()
		}
		return dst, nil
	}
	size := int(word &^ lz4Uncompressed)
	if size > r.frame.maxBlock || size+r.frame.blockSum > len(rest) {
		return dst, errCutShort
	}
	r.src = rest[size+r.frame.blockSum:]
	if word&lz4Uncompressed != 0 {
		return append(dst, rest[:size]...), nil
	}
	if out, err := appendLZ4(dst, rest[:size], min(size*lz4Guess, r.frame.maxBlock)); err == nil {
		return out, nil
	}
	return appendLZ4(dst, rest[:size], r.frame.maxBlock)
}

func appendLZ4(dst, block []byte, room int) ([]byte, error) {
	dst = slices.Grow(dst, room)
	n, err := lz4.UncompressBlock(block, dst[len(dst):cap(dst)])
	return dst[:len(dst)+n], err
}
