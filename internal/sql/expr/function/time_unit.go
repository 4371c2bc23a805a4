package function

import (
	"strings"

	"github.com/mergesink/mergesink/internal/base/fault"
)

// unit is a unit of time. Exactly one of months, days, seconds and scale is set, and gives its length.
type unit struct {
	name                  string
	abbreviations         string
	months, days, seconds int64
	// scale marks a unit of 10^-scale seconds.
	scale int
}

var units = []unit{
	{name: "Nanosecond", abbreviations: "ns", scale: 9},
	{name: "Microsecond", abbreviations: "us u", scale: 6},
	{name: "Millisecond", abbreviations: "ms", scale: 3},
	{name: "Second", abbreviations: "ss s", seconds: 1},
	{name: "Minute", abbreviations: "mi n", seconds: 60},
	{name: "Hour", abbreviations: "hh h", seconds: 3600},
	{name: "Day", abbreviations: "dd d", days: 1},
	{name: "Week", abbreviations: "wk ww", days: 7},
	{name: "Month", abbreviations: "mm m", months: 1},
	{name: "Quarter", abbreviations: "qq q", months: 3},
	{name: "Year", abbreviations: "yyyy yy", months: 12},
}

func findUnit(name string) (unit, error) {
	for _, u := range units {
		for _, known := range append(strings.Fields(u.abbreviations), u.name, u.name+"s") {
			if strings.EqualFold(name, known) {
				return u, nil
			}
		}
	}
	return unit{}, fault.New(fault.BadArguments, "unknown unit of time %.40q: use one from 'nanosecond' to 'year', such as 'day'", name)
}
