package csvrows

import (
	"bytes"
	"errors"
	"unicode/utf8"

	"github.com/mergesink/mergesink/internal/format/swar"
	"github.com/mergesink/mergesink/internal/value/text"
)

var (
	errWhichMark = errors.New(`could have a decimal mark or a mark of thousands; set csv.decimal to "." or ","`)
	errGrouping  = errors.New("is not a number with its digits in threes and one decimal mark; check csv.decimal")
)

// plainDigits normalises a number as people write it, such as 1.234,5, to one with a decimal point and no
// groups. The result is valid until the next call. Text that is not a number is left for the number parser to
// refuse.
//
// A number such as 1,234 is ambiguous unless csv.decimal is set. A number such as 1.234 is ambiguous only if
// pointIsAmbiguous is set too.
func (d *decoder) plainDigits(value []byte, pointIsAmbiguous bool) ([]byte, error) {
	d.digits = d.digits[:0]
	negative, rest := text.CutSign(value)
	if after, found := bytes.CutPrefix(value, []byte("\u2212")); found {
		// U+2212 is the typographic minus sign.
		negative, rest = true, after
	}
	if negative {
		d.digits = append(d.digits, '-')
	}
	first, rest := text.CutDigits(rest)
	d.digits = append(d.digits, first...)
	mark, _ := utf8.DecodeRune(rest)
	if groups, after := countGroups(rest, mark); groups > 0 && len(first) <= 3 && len(first) > 0 && first[0] != '0' {
		lone := groups == 1 && (len(after) == 0 || after[0]|0x20 == 'e') && (mark == '.' || mark == ',')
		switch {
		case d.Decimal == string(mark), lone && len(after) > 0, lone && d.Decimal == "" && mark == '.' && !pointIsAmbiguous:
		case lone && d.Decimal == "":
			return nil, errWhichMark
		case len(after) > 0 && rune(after[0]) == mark:
			return nil, errGrouping
		default:
			for _, c := range rest[:len(rest)-len(after)] {
				if swar.IsDigit(c) {
					d.digits = append(d.digits, c)
				}
			}
			rest = after
		}
	}
	return d.withFraction(rest)
}

// countGroups counts the groups at the start of s that each consist of mark and three digits, and returns the
// text after them.
func countGroups(s []byte, mark rune) (groups int, rest []byte) {
	if !bytes.ContainsRune([]byte(".,' \u00a0\u2009\u202f\u2019"), mark) {
		return 0, s
	}
	for ; ; groups++ {
		r, size := utf8.DecodeRune(s)
		digits, after := text.CutDigits(s[size:])
		if r != mark || len(digits) != 3 {
			return groups, s
		}
		s = after
	}
}

// withFraction appends the rest of a number to d.digits, and changes its decimal mark to a point.
func (d *decoder) withFraction(rest []byte) ([]byte, error) {
	if len(rest) > 0 && (rest[0] == '.' || rest[0] == ',') {
		if d.Decimal != "" && rest[0] != d.Decimal[0] || bytes.ContainsAny(rest[1:], ".,") {
			return nil, errGrouping
		}
		d.digits, rest = append(d.digits, '.'), rest[1:]
	}
	d.digits = append(d.digits, rest...)
	return d.digits, nil
}
