package jsonrows

import (
	"bytes"
	"encoding/binary"

	"github.com/mergesink/mergesink/internal/format/swar"
)

// prediction is a text that is expected before a value, such as `,"site":`, or at the end of an object. It is
// a text that recently came at that place.
type prediction struct {
	// words holds the first headSize bytes of the text, and masks selects the bytes that count.
	words, masks [2]uint64
	size         int
	// to is the key in the text. It is nil if the text ends the object.
	to *Member
	// tail holds the text after the first headSize bytes.
	tail []byte
}

// headSize is how many bytes of a key or a prediction are compared as two words.
const headSize = 16

// noPrediction matches no text.
var noPrediction = prediction{words: [2]uint64{1}}

// matchesHead reports whether the text ahead starts as e predicts.
func (e *prediction) matchesHead(ahead *[headSize]byte) bool {
	return (binary.LittleEndian.Uint64(ahead[:8])&e.masks[0]^e.words[0])|
		(binary.LittleEndian.Uint64(ahead[8:])&e.masks[1]^e.words[1]) == 0
}

// matchesTail reports whether the text at i goes on as e predicts, for an e that is longer than headSize.
func (e *prediction) matchesTail(b []byte, i int) bool {
	return bytes.HasPrefix(b[i+headSize:], e.tail)
}

// matches reports whether the text at i is what e predicts. It is too large to be inlined, so the loops over keys
// call its parts.
func (e *prediction) matches(b []byte, i int) bool {
	return e.matchesHead(headAt(b, i)) && (e.size <= headSize || e.matchesTail(b, i))
}

// headAt returns the headSize bytes at i.
func headAt(b []byte, i int) *[headSize]byte {
	return (*[headSize]byte)(b[i : i+headSize : i+headSize])
}

// learn makes e predict the text from start to end.
func (e *prediction) learn(b []byte, start, end int, to *Member) {
	size := end - start
	if size > 2*maxLearntKey {
		return
	}
	e.size, e.to = size, to
	e.masks = headMasks[min(size, headSize)]
	e.words[0], e.words[1] = headOf(b[start:end])
	if size > headSize {
		e.tail = append(e.tail[:0], b[start+headSize:end]...)
	}
}

// headMasks holds, for each size up to headSize, the masks that select that many bytes of two words.
var headMasks = func() (masks [headSize + 1][2]uint64) {
	for size := range masks {
		masks[size] = [2]uint64{swar.LowBytes(size), swar.LowBytes(max(size-8, 0))}
	}
	return masks
}()

// LearnEvery says how seldom predictions are updated: from one object in this many. A new order of keys is
// picked up a few rows late, but a stream with random order wastes little time on learning.
const LearnEvery = 8

// learning reports whether the JSON object that is being read may update predictions.
func (o *Object) learning() bool { return o.visit%LearnEvery == 1 }

// sequel predicts what follows an opening brace or a value. It has two predictions, because a key may be
// optional, or two programs may write the keys in different orders.
type sequel struct {
	usual prediction
	// other is nil until usual has failed.
	other *prediction
	// streak counts the objects in a row, up to the one numbered visit, for which other was right.
	streak, visit int
}

// learn makes s predict the text from start to end. The usual prediction stays, because the processor predicts
// the branches of a stable choice better.
func (s *sequel) learn(b []byte, start, end int, to *Member) {
	if s.usual.size == 0 {
		s.usual.learn(b, start, end, to)
		return
	}
	if s.other == nil {
		s.other = new(noPrediction)
	}
	s.other.learn(b, start, end, to)
}

// noteOther records that the other prediction was right for the object numbered visit. After a long streak, it
// becomes the usual one.
func (s *sequel) noteOther(visit int) {
	if visit != s.visit+1 {
		s.streak = 0
	}
	s.streak, s.visit = s.streak+1, visit
	if s.streak == LearnEvery {
		s.usual, *s.other, s.streak = *s.other, s.usual, 0
	}
}
