package function

import (
	"math"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/calendar"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// maxTimeScale is the most digits that a DateTime64 has after the second, which gives nanoseconds.
const maxTimeScale = 9

func ticksPerSecond(t *column.Type) int64 { return int64(math.Pow10(t.Scale)) }

// zoneAt returns the time zone that the optional argument at position names. Without that argument it
// returns the zone of the first argument's type, which may be nil.
func zoneAt(args []arg, position int) (*time.Location, error) {
	if position >= len(args) {
		return args[0].Type.Zone, nil
	}
	name := args[position].Text()
	zone, err := time.LoadLocation(name)
	if err != nil || name == "" || name == "Local" {
		return nil, fault.New(fault.BadArguments, "unknown time zone %.40q: use a name such as 'Europe/Berlin'", name)
	}
	return zone, nil
}

// zoned returns a time type in the zone of [zoneAt].
func zoned(kind column.Kind, scale int, args []arg, position int) (*column.Type, error) {
	zone, err := zoneAt(args, position)
	return &column.Type{Kind: kind, Scale: scale, Zone: zone}, err
}

// inZone returns the first argument, shown in the zone of [zoneAt] if it has a time of day.
func inZone(args []arg, position int) (arg, error) {
	t, err := zoned(args[0].Type.Kind, args[0].Type.Scale, args, position)
	if !hasTimeOfDay(t) {
		return args[0], err
	}
	return args[0].As(t), err
}

// timeline interprets the stored 64-bit words of a date or time type t in a time zone. A word counts days
// for a date, and otherwise ticks, of which a second has perSecond.
type timeline struct {
	t         *column.Type
	zone      *time.Location
	perSecond int64
	// cutsFraction moves a time before 1970 up to its next whole second before taking its date.
	// ClickHouse's toDate does that, though its other functions round down.
	cutsFraction bool
}

func newTimeline(t *column.Type) timeline {
	return timeline{t: t, zone: t.Location(), perSecond: ticksPerSecond(t)}
}

// timelineOf returns the timeline of args[0], in the zone that an optional args[1] names. It also returns
// a new DateTime type in that zone. Both results are usable even with an error.
func timelineOf(args []arg) (timeline, *column.Type, error) {
	t, err := zoned(column.DateTime, 0, args, 1)
	line := newTimeline(args[0].Type)
	line.zone = t.Location()
	return line, t, err
}

func (l timeline) isUTC() bool { return l.zone.String() == "UTC" }

// clock returns the frame's clock, which keeps the zone's current offset from one block to the next. It is
// the frame's scratch state, so the kernel can have no other.
func (l timeline) clock(f *frame) *calendar.Clock {
	clock := kernel.State[calendar.Clock](f)
	if *clock == (calendar.Clock{}) {
		*clock = calendar.NewClock(l.zone)
	}
	return clock
}

// unix returns the second that a word falls in. A date stands for its midnight.
func (l timeline) unix(clock *calendar.Clock, word int64) int64 {
	switch l.t.Kind {
	case column.DateTime:
		return word
	case column.DateTime64:
		if l.perSecond == 1000 {
			// Milliseconds are by far the most common, and division by a constant compiles to a
			// multiplication.
			return calendar.FloorDiv(word, 1000)
		}
		return calendar.FloorDiv(word, l.perSecond)
	default:
		return clock.Midnight(word)
	}
}

// moment is a time in two parts, since 64 bits of nanoseconds span only some centuries.
type moment struct{ seconds, nanos int64 }

func (l timeline) moment(clock *calendar.Clock, word int64) moment {
	return moment{l.unix(clock, word), (word - floorTo(word, l.perSecond)) * (1e9 / l.perSecond)}
}

// day returns the date that a word falls on.
func (l timeline) day(clock *calendar.Clock, word int64) int64 {
	if !hasTimeOfDay(l.t) {
		return word
	} else if l.cutsFraction {
		return clock.Day(word / l.perSecond)
	}
	return clock.Day(l.unix(clock, word))
}

// dayAround returns the date of a word. It also returns a range of count words from first on that all have
// that date. The range is the whole day unless the zone's offset changes during it; then it is only the
// word.
func (l timeline) dayAround(clock *calendar.Clock, word int64) (day, first int64, count uint64) {
	if !hasTimeOfDay(l.t) || l.cutsFraction && word < 0 {
		return l.day(clock, word), word, 1
	}
	unix := l.unix(clock, word)
	offset := clock.Offset(unix)
	day = calendar.FloorDiv(unix+offset, calendar.SecondsPerDay)
	midnight := day*calendar.SecondsPerDay - offset
	if !clock.Steady(midnight, midnight+calendar.SecondsPerDay-1) {
		return day, word, 1
	}
	return day, midnight * l.perSecond, uint64(calendar.SecondsPerDay * l.perSecond)
}

// timeMap is a function of a time in two forms: run is the loop, and of computes a single word, for
// monotonicity.
type timeMap struct {
	run kernel.Kernel
	of  func(word uint64) int64
}

// timeFunc computes a number from n, which is a day, a Unix second or a stored word, as its user chooses.
type timeFunc func(clock *calendar.Clock, n int64) int64

// byDay returns the function that applies fn to each row's date. Neighbouring rows mostly have the same
// date, and then cost one comparison each.
func (l timeline) byDay(fn timeFunc) timeMap {
	run := func(f *frame) {
		out, in := kernel.Unary[int64, int64](f)
		clock := l.clock(f)
		var day, first, result int64
		var count uint64
		for i, word := range in {
			if uint64(word-first) >= count {
				day, first, count = l.dayAround(clock, word)
				result = fn(clock, day)
			}
			out[i] = result
		}
	}
	return timeMap{run, func(word uint64) int64 {
		clock := calendar.NewClock(l.zone)
		return fn(&clock, l.day(&clock, int64(word)))
	}}
}

// bySecond returns the function that applies fn to each row's Unix second.
func (l timeline) bySecond(fn timeFunc) timeMap {
	return l.byWord(func(clock *calendar.Clock, word int64) int64 { return fn(clock, l.unix(clock, word)) })
}

// byWord returns the function that applies fn to each row's stored word. It reuses the result for a
// repeated word.
func (l timeline) byWord(fn timeFunc) timeMap {
	run := func(f *frame) {
		out, in := kernel.Unary[int64, int64](f)
		clock := l.clock(f)
		for i, word := range in {
			if i > 0 && word == in[i-1] {
				out[i] = out[i-1]
			} else {
				out[i] = fn(clock, word)
			}
		}
	}
	return timeMap{run, func(word uint64) int64 {
		clock := calendar.NewClock(l.zone)
		return fn(&clock, int64(word))
	}}
}

// saturating returns fn with its results clamped to the range of the time type t.
func saturating(t *column.Type, fn timeFunc) timeFunc {
	least, greatest := timeRange(t)
	// As in ClickHouse, a computed Date32 has the full range of a DateTime64.
	if t.Kind == column.Date32 {
		least, greatest = calendar.MinDay, calendar.MaxDay
	}
	return func(clock *calendar.Clock, n int64) int64 { return min(max(fn(clock, n), least), greatest) }
}

// wallClockOrder is the monotonicity of a function that grows with the wall clock. The wall clock goes
// back when summer time ends, so the function increases only in a range where the zone's offset does not
// change.
func (l timeline) wallClockOrder(low, high uint64) kernel.Direction {
	clock := calendar.NewClock(l.zone)
	return increasingIf(clock.Steady(l.unix(&clock, int64(low)), l.unix(&clock, int64(high))))
}
