package aggregate

import (
	"encoding/binary"
	"slices"

	"github.com/mergesink/mergesink/internal/value/packed"
)

// lowBits returns the mask of the bits that are zero in every hash of a sample.
func lowBits(skipBits uint8) uint32 { return 1<<(skipBits&31) - 1 }

// thin turns ascending hashes into a [sample] that skips at least skipBits, in place. It returns the
// sample's hashes and the bits that it skips.
func thin(hashes []uint32, skipBits uint8) ([]uint32, uint8) {
	for {
		// The first value of previous is one that no hash has.
		skipped, previous, n := lowBits(skipBits), uint64(1<<32), 0
		for _, hash := range hashes {
			hashes[n] = hash
			n += oneIf(uint64(hash) != previous) & oneIf(hash&skipped == 0)
			previous = uint64(hash)
		}
		if n <= maxSample {
			return hashes[:n], skipBits
		}
		hashes, skipBits = hashes[:n], skipBits+1
	}
}

// appendSample serialises a sample whose hashes ascend. It appends nothing for the sample of no rows.
func appendSample(dst []byte, hashes []uint32, skipBits uint8) []byte {
	if len(hashes) == 0 && skipBits == 0 {
		return dst
	}
	dst = binary.AppendUvarint(append(dst, skipBits), uint64(len(hashes)))
	at := len(dst)
	dst = slices.Grow(dst, 4*len(hashes))[:at+4*len(hashes)]
	for _, hash := range hashes {
		binary.LittleEndian.PutUint32(dst[at:at+4:at+4], hash)
		at += 4
	}
	return dst
}

// readSample reads what appendSample wrote, and returns the hashes as they are stored.
func readSample(r *packed.Reader) (hashes []byte, skipBits uint8) {
	skipped := r.Uvarint()
	hashes = r.Bytes(4 * r.Count(4))
	if !r.Require(skipped <= maxSkipBits && len(hashes) <= 4*maxSample) {
		return nil, 0
	}
	return hashes, uint8(skipped)
}

// sampleMerger is the [bodyMerger] of uniq.
type sampleMerger struct {
	runs     wordRuns[uint32]
	skipBits uint8
}

func (m *sampleMerger) reset() {
	m.runs.reset()
	m.skipBits = 0
}

func (m *sampleMerger) read(r *packed.Reader) {
	stored, skipBits := readSample(r)
	m.skipBits = max(m.skipBits, skipBits)
	run, previous := m.runs.add(len(stored)/4), uint32(0)
	for i := range run {
		hash := binary.LittleEndian.Uint32(stored[4*i : 4*i+4 : 4*i+4])
		if hash < previous {
			r.Require(false)
			return
		}
		run[i], previous = hash, hash
	}
}

func (m *sampleMerger) write(dst []byte) []byte {
	hashes, skipBits := thin(m.runs.merged(), m.skipBits)
	return appendSample(dst, hashes, skipBits)
}
