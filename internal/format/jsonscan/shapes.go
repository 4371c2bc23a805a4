package jsonscan

import (
	"bytes"
	"slices"
)

const (
	// gapSize is the most text that one step compares. A longer gap takes several steps.
	gapSize = 32
	// MaxShapeSteps limits the steps of one shape, of which each value takes at least one.
	MaxShapeSteps = 256
	// maxSteps limits the steps of all shapes, which then take 80 KiB.
	maxSteps = 2048
)

// These constants say what follows the gap of a step.
const (
	thenValue = iota
	thenGap
	thenEnd
)

// step matches one gap between the values of a row, and what follows the gap. After a match comes the next step of
// the list.
type step struct {
	gap [gapSize]byte
	// mask has a bit for each of the size bytes of gap that count.
	mask       uint32
	size, then uint8
	// other is the number of the step to try if this one does not match, or 0.
	other uint16
}

// A Shape is the text of a valid row without its scalar values: the keys, the punctuation and the white space. The
// same text with any other scalars in their places is valid too.
type Shape struct{ steps []step }

// Reset makes s empty.
func (s *Shape) Reset() { s.steps = s.steps[:0] }

// AddValue adds the gap before a scalar value. It returns the value's place in [Shapes.Starts].
func (s *Shape) AddValue(gap []byte) (place int) {
	s.add(gap, thenValue)
	return len(s.steps) - 1
}

// End adds the text after the last value.
func (s *Shape) End(gap []byte) { s.add(gap, thenEnd) }

// TooLong reports whether s has passed [MaxShapeSteps].
func (s *Shape) TooLong() bool { return len(s.steps) > MaxShapeSteps }

func (s *Shape) add(gap []byte, then uint8) {
	for len(gap) > 0 && !s.TooLong() {
		next := step{then: thenGap}
		size := copy(next.gap[:], gap)
		next.size, next.mask = uint8(size), 1<<size-1
		gap = gap[size:]
		if len(gap) == 0 {
			next.then = then
		}
		s.steps = append(s.steps, next)
	}
}

// Shapes matches a row against many shapes at once. It is a prefix tree of their steps.
type Shapes struct {
	// Starts holds the position of each value of the last row that matched.
	Starts *[MaxShapeSteps]int
	steps  []step
}

// Reset forgets all shapes.
func (s *Shapes) Reset() { s.steps = s.steps[:0] }

// Add adds a shape that has been ended, and returns the small number by which Match will name it. It returns false
// if the shape is known already, or passes a limit.
func (s *Shapes) Add(shape *Shape) (id int, added bool) {
	rest, at := shape.steps, 0
	for at < len(s.steps) && len(rest) > 0 {
		if known := &s.steps[at]; known.gap == rest[0].gap && known.then == rest[0].then {
			at, rest = at+1, rest[1:]
		} else if known.other != 0 {
			at = int(known.other)
		} else {
			break
		}
	}
	if len(rest) == 0 || shape.TooLong() || len(s.steps)+len(rest) > maxSteps {
		return 0, false
	}
	if s.Starts == nil {
		s.Starts = new([MaxShapeSteps]int)
	}
	if len(s.steps) > 0 {
		s.steps[at].other = uint16(len(s.steps))
	}
	s.steps = append(s.steps, rest...)
	return len(s.steps) - 1, true
}

// Match returns the shape of the row at i and the position after the row. The stops must describe text. The end is
// -1 unless the row is valid and has a known shape. It is also -1 for the rarer spellings of numbers: with an
// exponent, or with over maxDigits digits on one side of the point.
func (s *Shapes) Match(stops *Stops, text []byte, i int) (id, end int) {
	if len(s.steps) == 0 {
		return 0, -1
	}
	return kernels[0].matchShape(s, stops, text, i)
}

// matchShapePortable is [Shapes.Match] for at least one shape.
func matchShapePortable(s *Shapes, stops *Stops, text []byte, i int) (id, end int) {
	for at, place := 0, 0; ; {
		next := &s.steps[at]
		start := i + int(next.size)
		switch {
		case !bytes.HasPrefix(text[i:], next.gap[:next.size]):
			end = -1
		case next.then == thenEnd:
			return at, start
		case next.then == thenGap:
			end = start
		case text[start] == '"':
			end = stringEnd(stops, text, start)
		default:
			end = bareEnd(text, start)
		}
		switch {
		case end >= 0:
			s.Starts[place] = start
			at, place, i = at+1, place+1, end
		case next.other != 0:
			at = int(next.other)
		default:
			return 0, -1
		}
	}
}

// These constants are the bits of escapeBytes.
const (
	shortEscape = 1 << iota
	hexDigit
)

// escapeBytes tells which bytes make an escape with only a backslash before them, and which may follow \u.
var escapeBytes = func() (table [256]uint8) {
	for _, c := range `"\/bfnrt` {
		table[c] |= shortEscape
	}
	for _, c := range "0123456789abcdefABCDEF" {
		table[c] |= hexDigit
	}
	return table
}()

// stringEnd returns the position after the string that opens at i, or -1.
func stringEnd(stops *Stops, text []byte, i int) int {
	for i = stops.Next(i + 1); text[i] == '\\'; i = stops.Next(i + len(`\n`)) {
		e := text[i+1 : i+len(`\u0000`)]
		isUnicode := e[0] == 'u' && escapeBytes[e[1]]&escapeBytes[e[2]]&escapeBytes[e[3]]&escapeBytes[e[4]]&hexDigit != 0
		if escapeBytes[e[0]]&shortEscape == 0 && !isUnicode {
			return -1
		}
	}
	if text[i] != '"' {
		return -1
	}
	return i + 1
}

// maxDigits is the longest run of digits that one vector holds with the byte after it.
const maxDigits = 31

// bareEnd returns the position after the literal or the number at i, or -1. If the number goes on, the next gap
// will not match.
func bareEnd(text []byte, i int) int {
	for _, literal := range [...]string{"null", "true", "false"} {
		if bytes.HasPrefix(text[i:], []byte(literal)) {
			return i + len(literal)
		}
	}
	if text[i] == '-' {
		i++
	}
	end := digitsEnd(text, i)
	switch {
	case end < 0 || text[i] == '0' && end > i+1:
		return -1
	case text[end] == '.':
		return digitsEnd(text, end+1)
	}
	return end
}

// digitsEnd returns the position after the 1 to maxDigits digits at i, or -1.
func digitsEnd(text []byte, i int) int {
	n := slices.IndexFunc(text[i:i+maxDigits+1], func(c byte) bool { return c-'0' > 9 })
	if n < 1 {
		return -1
	}
	return i + n
}
