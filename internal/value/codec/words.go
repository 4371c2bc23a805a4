package codec

import (
	"encoding/binary"
	"slices"

	"github.com/mergesink/mergesink/internal/base/simd"
)

const (
	// maxWordsDepth bounds how encodings nest. The deepest case is runs whose values
	// are scaled and then packed.
	maxWordsDepth = 2
	// minRunRows is the average run length from which run-length encoding is used.
	// Shorter runs save little over packing, and each costs a mispredicted branch to
	// decode.
	minRunRows = 12
)

// appendWords encodes integers, but not their count, which the decoder must know. It
// takes the first encoding that applies: a constant, runs, multiples of a common step,
// and last bit-packing of the words or of their deltas. depth is 0 except in its own
// nested calls.
func (e *Encoder) appendWords(dst []byte, words []uint64, depth int) []byte {
	if len(words) == 0 {
		return dst
	}
	if simd.Run(words) == len(words) {
		return binary.AppendVarint(append(dst, wordsConstant), int64(words[0]))
	}
	if depth == 0 {
		if runs := countRuns(words, len(words)/minRunRows); runs > 0 {
			return e.appendRuns(dst, words, runs)
		}
	}
	if step := commonStep(words); step > 1 && depth < maxWordsDepth {
		return e.appendScaled(dst, words, step)
	}
	deltas := e.push(len(words))
	defer e.pop(1)
	deltas[0] = 0
	simd.Subtract(deltas[1:], words[1:], words)
	// Deltas take a pass of their own to decode, so they must save half a bit a word.
	if measure(&e.frames, words) <= measure(&e.deltaFrames, deltas)+len(words)/2 {
		return appendPacked(append(dst, wordsPacked), words, e.frames)
	}
	return appendPacked(binary.AppendVarint(append(dst, wordsDelta), int64(words[0])), deltas, e.deltaFrames)
}

// countRuns counts the runs of equal words, or returns 0 if there are more than limit.
func countRuns(words []uint64, limit int) int {
	runs, previous := 1, words[0]
	for chunk := range slices.Chunk(words, frameRows) {
		if chunk[0] == previous && simd.Run(chunk) == len(chunk) {
			continue
		}
		runs, previous = runs+countChanges(chunk, previous), chunk[len(chunk)-1]
		if runs > limit {
			return 0
		}
	}
	return runs
}

// countChanges counts, without a branch, the words that differ from the word before
// them.
func countChanges(words []uint64, previous uint64) (changes int) {
	for _, word := range words {
		differs := word ^ previous
		changes, previous = changes+int((differs|-differs)>>63), word
	}
	return changes
}

// commonStep returns the greatest number that divides all differences, as 60 does for minutes.
func commonStep(words []uint64) uint64 {
	step := uint64(0)
	for _, word := range words {
		distance := word - words[0]
		if int64(distance) < 0 {
			distance = -distance
		}
		if step != 0 && distance%step == 0 {
			continue
		}
		for distance != 0 {
			step, distance = distance, step%distance
		}
		if step == 1 {
			break
		}
	}
	return step
}

// measure sets frames for words, and returns the bits that they would take.
func measure(frames *[]frame, words []uint64) (bits int) {
	*frames = (*frames)[:0]
	for chunk := range slices.Chunk(words, frameRows) {
		low, high := simd.Extremes(chunk, 0)
		f := frame{uint64(low), frameWidth(low, high)}
		*frames, bits = append(*frames, f), bits+f.width*len(chunk)
	}
	return bits
}

// appendRuns encodes the value of each run of equal words, and then the length of each
// run.
func (e *Encoder) appendRuns(dst []byte, words []uint64, runs int) []byte {
	values, lengths := e.push(runs)[:0], e.push(runs)[:0]
	defer e.pop(2)
	for len(words) > 0 {
		n := simd.Run(words)
		values, lengths, words = append(values, words[0]), append(lengths, uint64(n)), words[n:]
	}
	dst = binary.AppendUvarint(append(dst, wordsRuns), uint64(runs))
	return e.appendWords(e.appendWords(dst, values, 1), lengths, 1)
}

// appendScaled encodes the first word and the step, and then each word's distance from
// the first, in steps.
func (e *Encoder) appendScaled(dst []byte, words []uint64, step uint64) []byte {
	steps := e.push(len(words))
	defer e.pop(1)
	for i, word := range words {
		steps[i] = uint64(int64(word-words[0]) / int64(step))
	}
	dst = binary.AppendVarint(append(dst, wordsScaled), int64(words[0]))
	return e.appendWords(binary.AppendUvarint(dst, step), steps, maxWordsDepth)
}

// readWords fills words from what appendWords stored at the same depth.
func (d *Decoder) readWords(in *Input, words []uint64, depth int) {
	if len(words) == 0 {
		return
	}
	switch mode := in.byte(); {
	case mode == wordsConstant:
		simd.Fill(words, in.r.Varint())
	case mode == wordsPacked:
		readPacked(in, words)
	case mode == wordsDelta:
		sum := in.r.Varint()
		readPacked(in, words)
		simd.Accumulate(words, sum)
	case mode == wordsRuns && depth == 0:
		d.readRuns(in, words)
	case mode == wordsScaled && depth < maxWordsDepth:
		first, step := in.r.Varint(), in.r.Uvarint()
		d.readWords(in, words, maxWordsDepth)
		for i, steps := range words {
			words[i] = first + steps*step
		}
	default:
		in.Fail()
	}
}

func (d *Decoder) readRuns(in *Input, words []uint64) {
	runs := in.Count(len(words))
	values, lengths := d.push(runs), d.push(runs)
	defer d.pop(2)
	d.readWords(in, values, 1)
	d.readWords(in, lengths, 1)
	for i, length := range lengths {
		if length > uint64(len(words)) {
			in.Fail()
			return
		}
		simd.Fill(words[:length], values[i])
		words = words[length:]
	}
	if len(words) > 0 {
		in.Fail()
	}
}
