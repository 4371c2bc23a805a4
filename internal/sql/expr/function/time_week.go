package function

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/calendar"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// weekFunctions lists the functions that take a week mode, which says how weeks are numbered.
func weekFunctions() []Entry {
	const moded = "time const:integer? const:string?"
	return []Entry{
		{Name: "toWeek", Aliases: "week", Takes: moded, Bind: func(a []arg) (*bound, error) {
			w := weekMode(a)
			return datePart(column.UInt8, w.year, w.number)(withoutSecondArg(a))
		}},
		{Name: "toYearWeek", Aliases: "yearWeek", Takes: moded, Bind: func(a []arg) (*bound, error) {
			w := weekMode(a)
			w.wholeWeeks = true
			return datePart(column.UInt32, nil, func(day int64) int64 { return 100*w.year(day) + w.number(day) })(withoutSecondArg(a))
		}},
		{Name: "toLastDayOfWeek", Takes: moded, Bind: func(a []arg) (*bound, error) {
			w := weekMode(a)
			return dateBucket(column.Date, func(day int64) int64 { return w.start(day) + 6 })(withoutSecondArg(a))
		}},
	}
}

// weeks is one way to number the weeks of a year: one of MySQL's eight modes, or of the two that
// ClickHouse adds.
type weeks struct {
	fromSunday bool
	// anchor is a day of the week, counted from 0 at the week's start. Week 1 is the first week in which
	// that day falls in the year.
	anchor int64
	// wholeWeeks gives all days of a week that spans New Year to one year. Otherwise a year may start with
	// a week 0.
	wholeWeeks bool
}

// weekMode decodes the optional mode in args[1]. The default is mode 0.
func weekMode(args []arg) weeks {
	anchors := [...]int64{0, 3, 0, 3, 3, 0, 3, 0, 6, 6}
	var mode uint64
	if len(args) > 1 {
		mode = args[1].Word() & 15
		if mode >= 8 {
			mode = 8 + mode&1
		}
	}
	return weeks{fromSunday: mode&1 == 0, anchor: anchors[mode], wholeWeeks: mode&2 != 0 || mode >= 8}
}

func (w weeks) start(day int64) int64 {
	shift := int64(kernel.Bit(w.fromSunday))
	return mondayOf(day+shift) - shift
}

func (w weeks) year(day int64) int64 {
	if w.wholeWeeks {
		return yearOf(w.start(day) + w.anchor)
	}
	return yearOf(day)
}

func (w weeks) number(day int64) int64 {
	return calendar.FloorDiv(w.start(day)+w.anchor-firstDayOf(12*w.year(day)), 7) + 1
}
