package conformance

import "testing"

// These are the answers that docs/differences.md lists as wrong in ClickHouse, so no script can hold them.
func TestRightWhereClickHouseIsWrong(t *testing.T) {
	for _, c := range []struct{ name, script, want string }{
		{
			"a date's Unix time is that of midnight in the zone",
			"SELECT toUnixTimestamp(toDate('2024-01-01'), 'Asia/Tokyo'), toUnixTimestamp(toDate32('2024-01-01'), 'Asia/Tokyo')",
			"1704034800\t1704034800\n",
		},
		{
			"the Monday before 1970 starts a week",
			"SELECT dateDiff('week', toDate32('1969-12-28'), toDate32('1969-12-29')), dateDiff('week', toDate32('1970-01-05'), toDate32('1969-12-22'))",
			"1\t-2\n",
		},
		{
			"a number in quotes may be too wide for the other side",
			"SELECT toUInt8(9) < '300', materialize(toUInt8(9)) < '300', toUInt8(9) = '265', toInt8(9) > '-300'",
			"1\t1\t0\t1\n",
		},
		{
			"a Date past 2106 is later than every DateTime",
			"SELECT d > toDateTime('2106-02-07 00:00:00'), d = toDateTime('2106-02-06 00:00:00') FROM (SELECT materialize(toDate('2120-01-01')) AS d)",
			"1\t0\n",
		},
		{
			"a skip index on a folded column hides no part of a sum",
			`CREATE TABLE t (k UInt8, n UInt64, INDEX i n TYPE minmax GRANULARITY 1) ENGINE = SummingMergeTree ORDER BY k;
			INSERT INTO t VALUES (1, 3), (2, 1);
			INSERT INTO t VALUES (1, 4);
			SELECT * FROM t WHERE n = 7;
			SELECT count() FROM t WHERE n = 4`,
			"1\t7\n0\n",
		},
		{
			"a Date32 stands for midnight in the zone of a DateTime",
			"SELECT toDateTime('2026-01-01 00:00:00', 'Asia/Tokyo') = toDate32('2026-01-01')",
			"1\n",
		},
		{
			"age counts the hours that have passed",
			"SELECT age('hour', toDateTime('2026-01-01 00:00:00', 'Asia/Kolkata'), toDateTime('2026-01-02 00:10:00'))",
			"29\n",
		},
		{
			"parseDateTime reads the hour before a clock change",
			"SELECT parseDateTime('2026-03-29 01:00:00', '%F %T', 'Europe/Berlin')",
			"2026-03-29 01:00:00\n",
		},
		{
			"a zone may cross the date line",
			"SELECT timezoneOffset(toDateTime('2012-01-01 00:00:00', 'Pacific/Apia'))",
			"50400\n",
		},
		{
			"a narrow negative timestamp is before 1970",
			"SELECT fromUnixTimestamp(-5, '%F %T')",
			"1969-12-31 23:59:55\n",
		},
		{
			"NULL matches only NULL",
			"SELECT hasAny([0], [NULL, 2]), hasAll([nullIf(number, 1)], [NULL]) FROM numbers(2)",
			"0\t0\n0\t1\n",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got, err := run(t, c.script); err != nil || got != c.want {
				t.Errorf("got %q (%v), want %q", got, err, c.want)
			}
		})
	}
}
