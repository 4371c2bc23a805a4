package aggregate

import (
	"encoding/binary"

	"github.com/mergesink/mergesink/internal/value/packed"
)

// minSpliced is the fewest hashes for which a sample may be left undecoded.
const minSpliced = 128

// sampleMerger is the [bodyMerger] of uniq. If one sample is far larger than the others, as after a small
// insert, it copies that one's bytes and puts the new hashes between them.
type sampleMerger struct {
	// largest is a valid sample that no other is twice as large as, or is empty. runs holds the others.
	largest storedHashes
	runs    wordRuns[uint32]
	// skipBits is the most that any sample skips, and largestSkipBits is what largest skips.
	skipBits, largestSkipBits uint8
	// places is scratch space for the position in largest of each new hash.
	places []int
}

func (m *sampleMerger) reset() {
	m.runs.reset()
	m.largest, m.skipBits = nil, 0
}

func (m *sampleMerger) read(r *packed.Reader) {
	hashes, skipBits := readSample(r)
	m.skipBits = max(m.skipBits, skipBits)
	if n := hashes.len(); n >= minSpliced && n > 2*m.largest.len() && hashes.isThinned(skipBits) {
		hashes, m.largest, m.largestSkipBits = m.largest, hashes, skipBits
	}
	r.Require(m.decode(hashes))
}

// decode adds hashes to m.runs, and reports whether they are sorted.
func (m *sampleMerger) decode(hashes storedHashes) bool {
	return hashes.decode(m.runs.add(hashes.len()))
}

func (m *sampleMerger) write(dst []byte) []byte {
	if n, others := m.largest.len(), len(m.runs.values); n > 0 {
		if n >= spliceRatio*others && n+others <= maxSample && m.largestSkipBits == m.skipBits {
			return m.splice(dst)
		}
		m.decode(m.largest)
	}
	hashes, skipBits := thin(m.runs.merged(), m.skipBits)
	return appendSample(dst, hashes, skipBits)
}

// splice appends the largest sample with the hashes that it lacks. There must be room for all of them.
func (m *sampleMerger) splice(dst []byte) []byte {
	hashes, _ := thin(m.runs.merged(), m.skipBits)
	largest, fresh, places, at := m.largest, hashes[:0], m.places[:0], 0
	for _, hash := range hashes {
		at = largest.search(hash, at)
		if at == largest.len() || largest.at(at) != hash {
			fresh, places = append(fresh, hash), append(places, at)
		}
	}
	m.places = places

	dst = appendSampleHeader(dst, m.skipBits, largest.len()+len(fresh))
	copied := 0
	for i, hash := range fresh {
		dst = binary.LittleEndian.AppendUint32(append(dst, largest[4*copied:4*places[i]]...), hash)
		copied = places[i]
	}
	return append(dst, largest[4*copied:]...)
}
