package sql

import (
	"slices"
	"strings"
)

// unit is a unit of time, with the function that EXTRACT uses for it.
type unit struct {
	name, extractor string
	short           []string
}

var units = []unit{
	{"Nanosecond", "", []string{"ns"}},
	{"Microsecond", "", []string{"mcs"}},
	{"Millisecond", "toMillisecond", []string{"ms"}},
	{"Second", "toSecond", []string{"ss", "s"}},
	{"Minute", "toMinute", []string{"mi", "n"}},
	{"Hour", "toHour", []string{"hh", "h"}},
	{"Day", "toDayOfMonth", []string{"dd", "d"}},
	{"Week", "toISOWeek", []string{"wk", "ww"}},
	{"Month", "toMonth", []string{"mm", "m"}},
	{"Quarter", "toQuarter", []string{"qq", "q"}},
	{"Year", "toYear", []string{"yyyy", "yy"}},
}

func findUnit(word string) (unit, bool) {
	word = strings.ToLower(word)
	for _, u := range units {
		if strings.EqualFold(strings.TrimSuffix(word, "s"), u.name) || slices.Contains(u.short, word) {
			return u, true
		}
	}
	return unit{}, false
}

func (u unit) interval(count Expr) Expr { return NewCall("toInterval"+u.name, count) }

// interval reads an INTERVAL, or returns nil if the word names a column here.
func (p *parser) interval() (e Expr) {
	rule := func() bool {
		p.advance()
		e = p.intervalBody()
		return true
	}
	if next := p.peek().kind; next == numberToken || next == stringToken {
		rule()
	} else if !p.try(rule) {
		return nil
	}
	return e
}

// intervalBody reads `2 DAY`, `'2' DAY` or `'2 day'`.
func (p *parser) intervalBody() Expr {
	var count Expr
	if p.token.kind == stringToken {
		digits, word, spelt := strings.Cut(strings.TrimSpace(unquote(p.token.text)), " ")
		digits, negative := strings.CutPrefix(digits, "-")
		value, isNumber := numberValue(digits, negative)
		u, isUnit := findUnit(strings.TrimSpace(word))
		if !isNumber || spelt && !isUnit {
			p.expected("a number and one unit, such as '2 hour'")
		}
		p.advance()
		count = &Literal{Value: value}
		if spelt {
			return u.interval(count)
		}
	} else {
		count = p.operation(sumLevel)
	}
	u, ok := findUnit(p.token.text)
	if !ok {
		p.expected("a unit such as SECOND, HOUR or DAY")
	}
	p.advance()
	return u.interval(count)
}
