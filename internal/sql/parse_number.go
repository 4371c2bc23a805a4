package sql

import (
	"math"
	"math/big"
	"strconv"
	"strings"
)

// number reads a numeric literal whose sign has been read.
func (p *parser) number(sign string) Expr {
	value, ok := numberValue(p.token.text, sign != "")
	if !ok {
		p.fail("this is not a number that a Float64 can hold; a name that starts with a digit needs backquotes")
	}
	written := p.advance().text
	// As in ClickHouse, a number before :: becomes a string, so that a cast to Decimal is not rounded
	// through a float.
	if p.at("::") && strings.Trim(written, "0123456789.eE+-") == "" {
		return &Literal{Value: sign + written}
	}
	if _, float := value.(float64); float && p.keepDigits && !strings.ContainsAny(written, "xX") {
		return &Literal{Value: value, Digits: sign + strings.ReplaceAll(written, "_", "")}
	}
	return &Literal{Value: value}
}

// numberValue converts a number's text to a uint64, or to an int64 if it is negative. A number that fits
// neither becomes a float64.
func numberValue(text string, negative bool) (value any, ok bool) {
	text = strings.ReplaceAll(text, "_", "")
	base := 10 // A leading zero does not mean octal.
	if len(text) > 2 && text[0] == '0' && strings.ContainsAny(text[1:2], "xXbB") {
		base = 0
	}
	if n, err := strconv.ParseUint(text, base, 64); err == nil {
		if !negative || n == 0 {
			return n, true
		} else if n <= -math.MinInt64 {
			return int64(-n), true
		}
	}
	f, err := strconv.ParseFloat(text, 64)
	if negative {
		f = -f
	}
	return f, err == nil
}

func (p *parser) wholeNumber() uint64 {
	n, err := strconv.ParseUint(p.token.text, 10, 64)
	if err != nil {
		p.expected("a whole number")
	}
	p.advance()
	return n
}

// ratio reads `0.1` or `1/10` exactly.
func (p *parser) ratio() Ratio {
	r := p.rational()
	if p.accept("/") {
		if divisor := p.rational(); divisor.Sign() != 0 {
			r.Quo(r, divisor)
		} else {
			p.fail("a sample's fraction cannot divide by zero")
		}
	}
	if !r.Num().IsUint64() || !r.Denom().IsUint64() {
		p.fail("a sample's fraction may have at most 19 digits")
	}
	return Ratio{r.Num().Uint64(), r.Denom().Uint64()}
}

func (p *parser) rational() *big.Rat {

	// longest is twice the digits of any fraction that is accepted, and bounds the work of big.Rat.
	const longest = 40
	if p.token.kind == numberToken && len(p.token.text) <= longest {
		if r, ok := new(big.Rat).SetString(p.token.text); ok {
			p.advance()
			return r
		}
	}
	p.expected("a number such as 0.1 or 1/10")
	return new(big.Rat)
}
