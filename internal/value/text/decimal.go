package text

import (
	"bytes"
	"math/bits"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/int128"
)

// uint128 holds the digits of any Decimal.
type uint128 struct{ high, low uint64 }

func (n uint128) negated() uint128 {
	low, borrow := bits.Sub64(0, n.low, 0)
	return uint128{-n.high - borrow, low}
}

func (n uint128) withDigit(digit byte) uint128 {
	high, low := bits.Mul64(n.low, 10)
	low, carry := bits.Add64(low, uint64(digit), 0)
	return uint128{10*n.high + high + carry, low}
}

func (n uint128) plusOne() uint128 {
	low, carry := bits.Add64(n.low, 1, 0)
	return uint128{n.high + carry, low}
}

// appendDigits needs n to be at most 2^127.
func (n uint128) appendDigits(dst []byte) []byte {
	if n.high == 0 {
		return strconv.AppendUint(dst, n.low, 10)
	}
	upper, lower := bits.Div64(n.high, n.low, 1e19)
	return appendPadded(strconv.AppendUint(dst, upper, 10), lower, 19)
}

// appendPadded appends the last width digits of n.
func appendPadded(dst []byte, n uint64, width int) []byte {
	dst = append(dst, "0000000000000000000"[:width]...)
	for i := 1; i <= width; i++ {
		dst[len(dst)-i] += byte(n % 10)
		n /= 10
	}
	return dst
}

func appendDecimal(dst []byte, v *column.Vector, row int) []byte {
	high, low := int64(v.Words[row])>>63, v.Words[row]
	if v.Type.Layout() == column.Bytes {
		high, low = v.Wide(row)
	}
	n := uint128{uint64(high), low}
	if high < 0 {
		dst, n = append(dst, '-'), n.negated()
	}
	var buffer [column.MaxDecimalDigits + 1]byte
	digits := n.appendDigits(buffer[:0])
	whole := len(digits) - v.Type.Scale
	if whole > 0 {
		dst, digits = append(dst, digits[:whole]...), digits[whole:]
	} else {
		dst = append(dst, '0')
	}
	digits = bytes.TrimRight(digits, "0")
	if len(digits) == 0 {
		return dst
	}
	dst = append(dst, '.')
	for ; whole < 0; whole++ {
		dst = append(dst, '0')
	}
	return append(dst, digits...)
}

// readExact reads an integer or a Decimal from a numeral.
func (d Dialect) readExact(dst *column.Vector, s []byte) error {
	t := dst.Type
	n, ok := parseNumeral(s)
	if !ok {
		return ErrNotNumber
	}
	value, exact, fits := n.scaled(t.Scale)
	if !fits {
		return RangeError{t}
	}
	switch isDecimal := t.Kind == column.Decimal; {
	case exact, d == Cast:
	case d == Mapping && isDecimal, n.isFloatNoise(t.Scale):
		if n.digit(n.cutAt(t.Scale)) >= 5 {
			value = value.plusOne()
		}
	case d == Message || !isDecimal:
		return precisionError{t}
	}
	return appendExact(dst, n.negative, value)
}

// appendExact appends an integer, or a Decimal's scaled value, if it is in range.
func appendExact(dst *column.Vector, negative bool, magnitude uint128) error {
	t, value := dst.Type, magnitude
	if negative {
		value = value.negated()
	}
	switch wide := t.Layout() == column.Bytes; {
	case wide && (int128.Int{High: int64(magnitude.high), Low: magnitude.low}).Compare(int128.Pow10(t.Size)) < 0:
		dst.AppendWide(int64(value.high), value.low)
	case !wide && magnitude.high == 0 && Fits(t, negative, magnitude.low):
		dst.AppendWord(value.low)
	default:
		return RangeError{t}
	}
	return nil
}
