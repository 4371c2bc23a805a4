package debezium

import (
	"math"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/calendar"
	"github.com/mergesink/mergesink/internal/format/jsonrows"
	"github.com/mergesink/mergesink/internal/format/swar"
	"github.com/mergesink/mergesink/internal/value/suspect"
	"github.com/mergesink/mergesink/internal/value/text"
)

// sentinel is a special date with which databases say "never", "always" or "unknown". No column can hold such
// a date, and refusing the change would leave the old row in place, so the date is replaced. Any other date
// that does not fit is refused.
type sentinel uint8

const (
	noSentinel sentinel = iota
	beginningOfTime
	endOfTime
	// zeroDate is MySQL's 0000-00-00.
	zeroDate
)

var (
	// These variables count days since 1970.
	firstOfYear1, firstOfYear2      = calendar.Days(1, 1, 1), calendar.Days(2, 1, 1)
	firstOfYear9999, lastOfYear9999 = calendar.Days(9999, 1, 1), calendar.Days(9999, 12, 31)
	// MySQL's DATE and SQL Server's datetime start on these days.
	firstMySQLDay, firstSQLServerDay = calendar.Days(1000, 1, 1), calendar.Days(1753, 1, 1)
	// PostgreSQL's infinite dates overflow in Debezium. It sends this day for infinity, and the next for -infinity.
	infiniteDay = calendar.Days(-5877611, 6, 21)
)

// Debezium sends these counts of microseconds for PostgreSQL's infinite timestamps.
const infiniteMicros, minusInfiniteMicros = 9223372036825200000, -9223372036832400000

// isNear reports whether two days differ by at most one, which a zone's offset can cause.
func isNear(day, other int64) bool { return day >= other-1 && day <= other+1 }

// isInfinite reports whether day is near the time that count stands for, read as microseconds or as
// milliseconds.
func isInfinite(day, count int64) bool {
	return isNear(day, count/1e6/calendar.SecondsPerDay) || isNear(day, count/1e3/calendar.SecondsPerDay)
}

// sentinel returns the sentinel that m stands for, if any. Other far-off times are not sentinels, because they
// are more likely numbers in the wrong unit.
func (m moment) sentinel() sentinel {
	// Under time.precision.mode=nanoseconds, the infinities are the ends of an int64.
	const lastSecond, lastNanos = math.MaxInt64 / int64(1e9), math.MaxInt64 % int64(1e9)
	switch day := calendar.FloorDiv(m.seconds, calendar.SecondsPerDay); {
	case m.seconds == lastSecond && m.nanos == lastNanos:
		return endOfTime
	case m.seconds == -lastSecond-1 && m.nanos == 1e9-lastNanos-1:
		return beginningOfTime
	case day >= calendar.FirstDay && day <= calendar.LastDay:
		return noSentinel
	case day >= firstOfYear9999 && day <= lastOfYear9999+1, day == infiniteDay, isInfinite(day, infiniteMicros):
		return endOfTime
	case day >= firstOfYear1-1 && day < firstOfYear2, day == infiniteDay+1, isInfinite(day, minusInfiniteMicros),
		isNear(day, firstMySQLDay), isNear(day, firstSQLServerDay):
		return beginningOfTime
	}
	return noSentinel
}

// sentinelOfUnknownCount returns the sentinel that a number in an unknown unit stands for, if any. It accepts
// only the exact days that databases use, because a wider range in one unit would include real times in
// another.
func sentinelOfUnknownCount(count int64) sentinel {
	switch count {
	case lastOfYear9999, infiniteDay, infiniteMicros / 1000, infiniteMicros, math.MaxInt64:
		return endOfTime
	case firstOfYear1, firstMySQLDay, firstSQLServerDay, infiniteDay + 1, minusInfiniteMicros / 1000, minusInfiniteMicros, math.MinInt64:
		return beginningOfTime
	}
	for _, perSecond := range [...]int64{1e3, 1e6} {
		switch calendar.FloorDiv(count, perSecond*calendar.SecondsPerDay) {
		case lastOfYear9999:
			return endOfTime
		case firstOfYear1, firstMySQLDay, firstSQLServerDay:
			return beginningOfTime
		}
	}
	return noSentinel
}

func sentinelOfWord(word []byte) sentinel {
	switch string(word) {
	case "infinity", "POSITIVE_INFINITY":
		return endOfTime
	case "-infinity", "NEGATIVE_INFINITY":
		return beginningOfTime
	}
	return noSentinel
}

// appendSentinel appends the replacement for a sentinel, counts a suspect, and returns end. The replacement is
// NULL if the vector is Nullable, and otherwise the nearest value that the vector can hold.
func (e *valueReader) appendSentinel(d *jsonrows.Decoder, s sentinel, end int) int {
	v := e.r.Vector
	d.Rows().AddSuspect(e.r.Field, "", suspect.Clamped)
	switch first, last := timeRange(v.Type); {
	case v.Type.Nullable || s == zeroDate:
		v.AppendDefault()
	case s == endOfTime:
		v.AppendWord(uint64(last))
	default:
		v.AppendWord(uint64(first))
	}
	return end
}

// timeRange returns the words of the first and the last value of a date or time type.
func timeRange(t *column.Type) (first, last int64) {
	if t.Kind != column.DateTime64 {
		below, above := text.Limits(t)
		return -int64(below), int64(above)
	}
	perDay := calendar.SecondsPerDay * int64(text.PowersOfTen[t.Scale])
	if t.Scale == swar.NanoDigits {
		return calendar.FirstDay * perDay, math.MaxInt64
	}
	return calendar.FirstDay * perDay, (calendar.LastDay+1)*perDay - 1
}
