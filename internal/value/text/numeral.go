package text

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/int128"
)

// numeral is a decimal number as it was written. Integers, decimals and epochs are all read from one.
type numeral struct {
	negative        bool
	whole, fraction []byte
	exponent        int
}

func isDigit(c byte) bool { return c-'0' <= 9 }

// CutDigits splits s after its leading ASCII digits.
func CutDigits(s []byte) (digits, rest []byte) {
	n := 0
	for n < len(s) && isDigit(s[n]) {
		n++
	}
	return s[:n], s[n:]
}

// CutSign removes a leading + or -.
func CutSign(s []byte) (negative bool, rest []byte) {
	if len(s) > 0 && (s[0] == '-' || s[0] == '+') {
		return s[0] == '-', s[1:]
	}
	return false, s
}

// parseNumeral reads JSON's numbers, and also +1, 007, .5 and 5.
func parseNumeral(s []byte) (n numeral, ok bool) {
	// farExponent caps the exponent. It exceeds the length of any text, so no number
	// of digits can bring a capped value back into range.
	const farExponent = 1 << 30
	n.negative, s = CutSign(s)
	n.whole, s = CutDigits(s)
	if len(s) > 0 && s[0] == '.' {
		n.fraction, s = CutDigits(s[1:])
	}
	if len(s) > 0 && s[0]|0x20 == 'e' {
		negative, rest := CutSign(s[1:])
		digits, rest := CutDigits(rest)
		if len(digits) == 0 {
			return n, false
		}
		for _, c := range digits {
			n.exponent = int(min(int64(n.exponent)*10+int64(c-'0'), farExponent))
		}
		if negative {
			n.exponent = -n.exponent
		}
		s = rest
	}
	return n, len(s) == 0 && len(n.whole)+len(n.fraction) > 0
}

// digit returns the digit at a position, counted from the first that was written. All others are 0.
func (n *numeral) digit(at int) byte {
	switch {
	case at < 0 || at >= len(n.whole)+len(n.fraction):
		return 0
	case at < len(n.whole):
		return n.whole[at] - '0'
	}
	return n.fraction[at-len(n.whole)] - '0'
}

// cutAt returns the position of the first digit that a type of the given scale cannot keep.
func (n *numeral) cutAt(scale int) int { return len(n.whole) + n.exponent + scale }

// significant returns the positions of the first digit that is not 0, and after the last such digit.
func (n *numeral) significant() (start, end int) {
	end = len(n.whole) + len(n.fraction)
	for start < end && n.digit(start) == 0 {
		start++
	}
	for end > start && n.digit(end-1) == 0 {
		end--
	}
	return start, end
}

// scaled returns the whole part of the numeral's magnitude times 10^scale. exact says
// that no non-zero digit was cut off, and fits that the result has no more digits than
// the widest Decimal.
func (n *numeral) scaled(scale int) (value int128.Int, exact, fits bool) {
	left, digits := n.cutAt(scale), 0
	exact = true
	for _, part := range [2][]byte{n.whole, n.fraction} {
		kept := min(max(left, 0), len(part))
		for _, c := range part[:kept] {
			if digits > 0 || c != '0' {
				value = withDigit(value, c-'0')
				digits++
			}
		}
		for _, c := range part[kept:] {
			exact = exact && c == '0'
		}
		left -= len(part)
	}
	for ; left > 0 && digits > 0 && digits <= column.MaxDecimalDigits; left-- {
		value = withDigit(value, 0)
		digits++
	}
	return value, exact, digits <= column.MaxDecimalDigits
}

// isFloatNoise reports whether the digits past a scale are only the error of float arithmetic, as
// in 0.30000000000000004 and 59.96999999999999. They then start with a run of zeros or nines, in a
// number that is far longer than people write.
func (n *numeral) isFloatNoise(scale int) bool {
	const (
		// A float with an error is printed with at least longNumber significant
		// digits.
		longNumber = 12
		// A float's shortest spelling has at most floatDigits significant digits.
		floatDigits = 17
		// A run of longRun digits puts the error under a millionth of the type's last
		// place.
		longRun = 6
		// A large amount leaves room for only a short run, of at least shortRun
		// digits.
		shortRun = 3
		// A short run must reach significant digit number lastDigits, near the end of
		// a float's precision.
		lastDigits = 14
	)
	start, end := n.significant()
	cut := n.cutAt(scale)
	filler, run := n.digit(cut), 0
	if filler != 0 && filler != 9 {
		return false
	}
	for run < longRun && n.digit(cut+run) == filler {
		run++
	}
	if run == longRun {
		return end-start >= longNumber
	}
	return run >= shortRun && cut+run-start >= lastDigits && end-start <= floatDigits
}
