package codec

import (
	"math"

	"github.com/mergesink/mergesink/internal/base/simd"
)

// Most floats in events were typed as decimals, or are sums of such. They are stored as an
// integer count of 10^-scale, and the distance in representable values from that decimal to
// the float. The distance makes any float exact, so the choice of scale affects only size.

const (
	// maxFloatScale bounds the scales that are tried, each of which costs a pass over
	// the sample. The decoder refuses a greater scale.
	maxFloatScale = 12
	// floatSamples is how many values choose the scale. More would catch rarer scales,
	// at a cost for every vector.
	floatSamples = 32
	// nearUnits is the greatest correction, in units of the last place, with which a
	// value still suits a scale.
	nearUnits = 1 << 10
)

// decimalBits returns the bits of the float nearest to n/power. With single, it rounds
// to a float32.
func decimalBits(n int64, power float64, single bool) uint64 {
	f := float64(n) / power
	if single {
		f = float64(float32(f))
	}
	return math.Float64bits(f)
}

// correctionOf returns the difference in bits between a float and the nearest multiple
// of 1/power.
func correctionOf(word uint64, power float64, single bool) uint64 {
	var count [1]uint64
	simd.Multiply(count[:], []uint64{word}, power)
	return word - decimalBits(int64(count[0]), power, single)
}

// floatScale returns the least scale that suits all of a sample of the words, or else
// the scale that suits the most. It reports false if every scale misses over an eighth
// of the sample.
func floatScale(words []uint64, single bool) (scale int, ok bool) {
	stride, near := max(1, len(words)/floatSamples), uint64(nearUnits)
	if single {
		near = 2 << 29 // This is two units in a float32's last place, counted in those of a float64.
	}
	fewest := min(len(words), floatSamples)/8 + 1
	for candidate := 0; candidate <= maxFloatScale && fewest > 0; candidate++ {
		misses := 0
		for i := 0; i < len(words); i += stride {
			if correctionOf(words[i], math.Pow10(candidate), single)+near > 2*near {
				misses++
			}
		}
		if misses < fewest {
			scale, ok, fewest = candidate, true, misses
		}
	}
	return scale, ok
}

// appendDecimal encodes floats as two runs of words: the counts of 10^-scale, and the
// corrections.
func (e *Encoder) appendDecimal(dst []byte, words []uint64, scale int, single bool) []byte {
	counts, corrections := e.push(len(words)), e.push(len(words))
	defer e.pop(2)
	power := math.Pow10(scale)
	simd.Multiply(counts, words, power)
	copy(corrections, counts)
	zeros := e.push(len(words))
	clear(zeros)
	toFloats(corrections, power, zeros, single)
	e.pop(1)
	simd.Subtract(corrections, words, corrections)
	return e.appendWords(e.appendWords(append(dst, valuesDecimal, byte(scale)), counts, 0), corrections, 0)
}

func (d *Decoder) readDecimal(in *Input, words []uint64, single bool) {
	power := math.Pow10(in.Count(maxFloatScale))
	corrections := d.push(len(words))
	defer d.pop(1)
	d.readWords(in, words, 0)
	d.readWords(in, corrections, 0)
	toFloats(words, power, corrections, single)
}

// toFloats replaces counts with the floats that they and their corrections stand for.
func toFloats(counts []uint64, power float64, corrections []uint64, single bool) {
	if !single {
		simd.Divide(counts, power, corrections)
		return
	}
	for i, correction := range corrections[:len(counts)] {
		counts[i] = decimalBits(int64(counts[i]), power, true) + correction
	}
}
