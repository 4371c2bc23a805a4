package function

import (
	"bytes"
	"encoding/binary"
	"math"
	"strconv"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/base/int128"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
	"github.com/mergesink/mergesink/internal/value/text"
)

var errNotFinite = fault.New(fault.CannotConvert, "cannot convert inf or nan to an exact type: test the value with isFinite first")

// toNumber converts a number, or the number inside a time, an enum or an IPv4. It returns a nil kernel if it cannot.
func (c conversion) toNumber() (kernel.Kernel, kernel.Monotonicity) {
	switch from, to := c.from, c.to; {
	case to.Kind == column.Decimal:
		return c.toDecimal(), nil
	case to.Layout() == column.Bytes, to.Kind == column.Interval && from.Kind == column.Interval:
		return nil, nil
	case isFloat(to):
		return c.toFloat(), kernel.Always
	case isEnum(to):
		return c.toEnum(), nil
	case to.Kind == column.Bool:
		return c.toBool, nil
	case isFloat(from) || from.Kind == column.Decimal || from.Kind == column.DateTime64:
		return c.truncating(), nil
	case holdsAll(to, from):
		return kernel.Identity, kernel.Always
	}
	return c.betweenIntegers, func(low, high uint64) kernel.Direction {
		return increasingIf(holds(c.to, widen(low, c.from)) && holds(c.to, widen(high, c.from)))
	}
}

func increasingIf(ok bool) kernel.Direction { return kernel.Direction(kernel.Bit(ok)) }

func (c conversion) betweenIntegers(f *frame) {
	out, in := kernel.Unary[uint64, uint64](f)
	wrapAll(out, in, c.to)
	if !c.strict {
		return
	}
	sign := kernel.Bit(isSigned(c.from) != isSigned(c.to)) << 63 // The same word is then another number.
	for row, word := range in {
		if (out[row]^word)|word&sign != 0 {
			f.Fail(row, c.misfit(f, row))
		}
	}
}

func (c conversion) toBool(f *frame) {
	out := f.Words()
	for row := range out {
		x := floatAt(f.Args[0], row)
		out[row] = kernel.Bit(x != 0)
		if c.strict && x != 0 && x != 1 {
			f.Fail(row, c.misfit(f, row))
		}
	}
}

func (c conversion) toEnum() kernel.Kernel {
	words := map[int128.Int]uint64{}
	byName := map[string]uint64{}
	for _, member := range c.to.Enum {
		byName[member.Name] = uint64(member.Value)
		if !isEnum(c.from) {
			words[int128.From(int64(member.Value))] = uint64(member.Value)
		}
	}
	for _, member := range c.from.Enum {
		if word, ok := byName[member.Name]; ok {
			words[int128.From(int64(member.Value))] = word
		}
	}
	if !isEnum(c.from) && !c.from.IsInteger() {
		return nil
	}
	return kernel.EachRow(func(f *frame, row int) error {
		word, ok := words[exactAt(f.Args[0], row)]
		if !ok {
			return c.misfit(f, row)
		}
		f.Out.AppendWord(word)
		return nil
	})
}

func (c conversion) toFloat() kernel.Kernel {
	switch from := c.from; {
	case c.to.Kind == column.Float32 && from.Kind == column.UInt64:
		return kernel.Map(func(n uint64) float64 { return float64(float32(n)) }) // By way of a float64, it would round twice.
	case c.to.Kind == column.Float32 && from.Kind == column.Int64:
		return kernel.Map(func(n int64) float64 { return float64(float32(n)) })
	case c.to.Kind == column.Float32:
		return c.toFloat32
	case isFloat(from):
		return kernel.Identity
	case from.Kind == column.UInt64:
		return integersToFloats[uint64]
	case from.Scale == 0 && from.Layout() != column.Bytes:
		return integersToFloats[int64]
	}
	return func(f *frame) {
		out, _ := kernel.Unary[float64, uint64](f)
		for row := range out {
			out[row] = floatAt(f.Args[0], row)
		}
	}
}

func integersToFloats[T int64 | uint64](f *frame) {
	out, in := kernel.Unary[float64, T](f)
	for i, n := range in {
		out[i] = float64(n)
	}
}

func (c conversion) toFloat32(f *frame) {
	out, _ := kernel.Unary[float64, uint64](f)
	for row := range out {
		x := floatAt(f.Args[0], row)
		out[row] = float64(float32(x))
		if c.strict && math.IsInf(out[row], 0) && !math.IsInf(x, 0) {
			f.Fail(row, c.misfit(f, row))
		}
	}
}

func isFinite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// wholeAt returns the whole part of any number, and whether that is all of it.
func wholeAt(v *column.Vector, row int) (n int128.Int, whole bool) {
	if isFloat(v.Type) {
		x := v.Floats()[row]
		n, fits := int128.FromFloat(x)
		return n, fits && x == math.Trunc(x)
	}
	n = exactAt(v, row)
	if v.Type.Scale == 0 {
		return n, true
	}
	n, fraction := n.DivMod(int128.Pow10(v.Type.Scale))
	return n, fraction.IsZero() || v.Type.Kind == column.DateTime64
}

// truncating makes integers of numbers with fractions.
func (c conversion) truncating() kernel.Kernel {
	float := isFloat(c.from)
	return eachExact(func(f *frame, row int) (int128.Int, error) {
		v := f.Args[0]
		n, whole := wholeAt(v, row)
		if !whole && float && c.mapping && text.IsNearlyWhole(v.Floats()[row]) {
			n, whole = int128.FromFloat(math.Round(v.Floats()[row]))
		}
		switch fits := holds(c.to, n); {
		case float && !isFinite(v.Floats()[row]):
			return n, errNotFinite
		case c.strict && (!whole || !fits), !float && !fits:
			return n, c.misfit(f, row)
		case !fits && isSigned(c.to) && c.to.Width() >= 4:
			least, _ := Limits(c.to) // What x86 gives ClickHouse, where the narrower types wrap.
			return widen(least, c.to), nil
		default:
			return widen(wrap(n.Low, c.to), c.to), nil
		}
	})
}

func (c conversion) toDecimal() kernel.Kernel {
	if c.strict && isFloat(c.from) {
		return c.floatsAsWritten()
	}
	bits, limit := 8*c.to.Width(), int128.Pow10(c.to.Size)
	return eachExact(func(f *frame, row int) (int128.Int, error) {
		n, fits := scaledAt(f.Args[0], row, c.to.Scale)
		if dropped := c.from.Scale - c.to.Scale; c.mapping && dropped > 0 {
			n = roundedOff(exactAt(f.Args[0], row), dropped)
		}
		if !fits || !n.Fits(bits) || c.strict && n.Abs().Compare(limit) >= 0 {
			return n, c.misfit(f, row)
		}
		return n, nil
	})
}

// roundedOff returns n without its last digits, rounded to the nearest, halves away from zero.
func roundedOff(n int128.Int, digits int) int128.Int {
	half, _ := int128.Pow10(digits - 1).Mul(int128.From(5))
	kept, rest := n.DivMod(int128.Pow10(digits))
	if rest.Abs().Compare(half) >= 0 {
		kept, _ = kept.Add(int128.From(n.High>>63 | 1))
	}
	return kept
}

// scaledAt returns any number times ten to the scale, without what fraction remains, and whether that fits.
func scaledAt(v *column.Vector, row, scale int) (int128.Int, bool) {
	if v.Type.Kind == column.Float32 {
		return int128.FromFloat(float64(float32(v.Floats()[row]) * float32(math.Pow10(scale))))
	} else if isFloat(v.Type) {
		return int128.FromFloat(v.Floats()[row] * floatPowers[scale])
	}
	return exactAt(v, row).Rescale(scale - v.Type.Scale)
}

// floatsAsWritten stores a float by its shortest digits, so that 0.29 is not cut to 0.28.
func (c conversion) floatsAsWritten() kernel.Kernel {
	return kernel.EachRow(func(f *frame, row int) error {
		digits := kernel.State[[]byte](f)
		*digits = strconv.AppendFloat((*digits)[:0], f.Args[0].Floats()[row], 'f', -1, 8*c.from.Width())
		if c.mapping && c.to.Kind == column.Decimal {
			return text.Mapping.Read(f.Out, *digits)
		}
		return text.Parse(f.Out, *digits)
	})
}

const mappedIPv4Prefix = "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\xff\xff"

func (c conversion) betweenAddresses() kernel.Kernel {
	switch {
	case c.from.Kind == column.IPv4:
		return kernel.EachString(func(dst []byte, f *frame, row int) ([]byte, error) {
			return binary.BigEndian.AppendUint32(append(dst, mappedIPv4Prefix...), uint32(f.Args[0].Words[row])), nil
		})
	case c.to.Kind == column.IPv4:
		return kernel.EachRow(func(f *frame, row int) error {
			address, mapped := bytes.CutPrefix(f.Args[0].Bytes(row), []byte(mappedIPv4Prefix))
			if !mapped {
				return c.misfit(f, row)
			}
			f.Out.AppendWord(uint64(binary.BigEndian.Uint32(address)))
			return nil
		})
	default:
		return nil
	}
}
