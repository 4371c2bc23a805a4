package function

import (
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/calendar"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

func weekFunctions() []Entry {
	const moded = "time const:integer? const:string?"
	return []Entry{
		{Name: "toWeek", Aliases: "week", Takes: moded, Bind: func(a []arg) (*bound, error) {
			w := weekMode(a)
			return datePart(column.UInt8, w.year, w.number)(withoutMode(a))
		}},
		{Name: "toYearWeek", Aliases: "yearWeek", Takes: moded, Bind: func(a []arg) (*bound, error) {
			w := weekMode(a)
			w.spills = true
			return datePart(column.UInt32, nil, func(day int64) int64 { return 100*w.year(day) + w.number(day) })(withoutMode(a))
		}},
		{Name: "toLastDayOfWeek", Takes: moded, Bind: func(a []arg) (*bound, error) {
			w := weekMode(a)
			return dateBucket(column.Date, func(day int64) int64 { return w.start(day) + 6 })(withoutMode(a))
		}},
	}
}

// weeks is one of MySQL's ways to number them, or of the two that ClickHouse adds.
type weeks struct {
	fromSunday bool
	anchor     int64 // Week 1 is the first that has this day of its own, from 0, in the year.
	spills     bool  // A week that straddles New Year stays whole. Otherwise a year may have a week 0.
}

func weekMode(args []arg) weeks {
	anchors := [...]int64{0, 3, 0, 3, 3, 0, 3, 0, 6, 6}
	var mode uint64
	if len(args) > 1 {
		mode = args[1].Word() & 15
		if mode >= 8 {
			mode = 8 + mode&1
		}
	}
	return weeks{fromSunday: mode&1 == 0, anchor: anchors[mode], spills: mode&2 != 0 || mode >= 8}
}

func (w weeks) start(day int64) int64 {
	shift := int64(kernel.Bit(w.fromSunday))
	return mondayOf(day+shift) - shift
}

func (w weeks) year(day int64) int64 {
	if w.spills {
		return yearOf(w.start(day) + w.anchor)
	}
	return yearOf(day)
}

func (w weeks) number(day int64) int64 {
	return calendar.FloorDiv(w.start(day)+w.anchor-firstDayOf(12*w.year(day)), 7) + 1
}
