package function

import (
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/sql/expr/kernel"
)

// Instant names the one function that reads the clock. It gives a DateTime64(9), from which
// now, today and the like are derived, so that fixing it fixes them all.
const Instant = "_instant"

// dialectVersion is the release of ClickHouse whose answers these are. Clients choose their SQL by it.
const dialectVersion = "26.7.0.0"

func timeNowFunctions() []Entry {
	entries := []Entry{
		{Name: Instant, Volatile: true, Bind: func([]arg) (*bound, error) {
			t := &column.Type{Kind: column.DateTime64, Scale: maxTimeScale}
			return &bound{Type: t, Run: func(f *frame) { kernel.Fill(f.Words(), uint64(time.Now().UnixNano())) }}, nil
		}},
		{Name: "now", Aliases: "current_timestamp", Takes: "const:string?", Bind: means(func(a []arg) arg {
			return call("toDateTime", append([]arg{call(Instant)}, a...)...)
		})},
		{Name: "now64", Takes: "const:integer? const:string?", Bind: means(func(a []arg) arg {
			if len(a) == 0 {
				a = []arg{wordLiteral(column.UInt8, 3)}
			}
			return call("toDateTime64", append([]arg{call(Instant)}, a...)...)
		})},
		{Name: "today", Aliases: "current_date curdate", Bind: means(func([]arg) arg { return call("toDate", call(Instant)) })},
		{Name: "yesterday", Bind: means(func([]arg) arg { return call("minus", call("today"), wordLiteral(column.UInt8, 1)) })},
		{Name: "timezone", Aliases: "serverTimezone", Bind: means(func([]arg) arg { return stringLiteral("UTC") })},
		{Name: "version", Bind: means(func([]arg) arg { return stringLiteral(dialectVersion) })},
		{Name: "displayName", Bind: means(func([]arg) arg { return stringLiteral("mergesink") })},
		// clickhouse-go decodes Native blocks at this revision, so it must be the one that it asks for.
		{Name: "revision", Bind: means(func([]arg) arg { return wordLiteral(column.UInt32, 54460) })},
		{Name: "timezoneOf", Takes: "instant", SeesNulls: true, Bind: means(func(a []arg) arg { return stringLiteral(a[0].Type.Location().String()) })},
		{Name: "toTimezone", Takes: "instant const:string", Bind: func(a []arg) (*bound, error) {
			local, err := inZone(a, 1)
			return &bound{Rewrite: &local}, err
		}},
		{Name: "toUnixTimestamp", Takes: "any const:string?", Bind: means(func(a []arg) arg {
			return call("toUInt32", call("toDateTime", a...))
		})},
		{Name: "fromUnixTimestamp", Aliases: "from_unixtime", Takes: "integer const:string? const:string?", Bind: means(func(a []arg) arg {
			if len(a) == 1 {
				return call("toDateTime", a...)
			}
			return call("formatDateTime", append([]arg{call("toDateTime64", a[0], wordLiteral(column.UInt8, 0))}, a[1:]...)...)
		})},
	}
	for scale := 0; scale <= maxTimeScale; scale += 3 {
		entries = append(entries,
			Entry{Name: "toUnixTimestamp64" + unitOfScale(scale), Takes: "instant", Bind: toTicks(scale)},
			Entry{Name: "fromUnixTimestamp64" + unitOfScale(scale), Takes: "integer const:string?", Bind: fromTicks(scale)})
	}
	return entries
}

func unitOfScale(scale int) string { return [...]string{"Second", "Milli", "Micro", "Nano"}[scale/3] }

func toTicks(scale int) binder {
	return func(args []arg) (*bound, error) {
		t := &column.Type{Kind: column.DateTime64, Scale: scale, Zone: args[0].Type.Zone}
		return &bound{Type: column.Of(column.Int64), Run: kernel.Identity, Args: []arg{args[0].As(t)}, Monotonic: kernel.Always}, nil
	}
}

func fromTicks(scale int) binder {
	return func(args []arg) (*bound, error) {
		t, err := zoned(column.DateTime64, scale, args, 1)
		least, greatest := timeRange(t)
		tooFar := fault.New(fault.OutOfRange, "the timestamp is outside the range of %s: check its unit", t)
		return &bound{Type: t, Monotonic: kernel.Always, Run: func(f *frame) {
			out, in := kernel.Unary[int64, int64](f)
			for row, ticks := range in {
				out[row] = ticks
				if ticks < least || ticks > greatest || ticks < 0 && !isSigned(f.Args[0].Type) {
					out[row] = 0
					f.Fail(row, tooFar)
				}
			}
		}}, err
	}
}
