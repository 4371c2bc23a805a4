-- Clock changes of half an hour, at midnight and across the date line, and times before 1970.
WITH toTimezone(toDateTime('2026-03-29 01:00:00') - 3000 + number * 2999, 'Europe/Berlin') AS t
SELECT t, toUInt32(toStartOfHour(t)), toUInt32(toStartOfInterval(t, INTERVAL 2 HOUR)), toUInt32(toStartOfInterval(t, INTERVAL 7 SECOND)),
    toUInt32(toStartOfInterval(t, INTERVAL 20 MINUTE)), toUInt32(toStartOfDay(t)), toDate(toInt64(t), 'Europe/Berlin'), addDays(t - 86400, 1) FROM numbers(5);
WITH toTimezone(toDateTime('2026-10-25 01:00:00') - 3000 + number * 2999, 'Europe/Berlin') AS t
SELECT t, toUInt32(toStartOfHour(t)), toUInt32(toStartOfInterval(t, INTERVAL 2 HOUR)), toUInt32(toStartOfInterval(t, INTERVAL 7 SECOND)),
    toUInt32(toStartOfInterval(t, INTERVAL 20 MINUTE)), toUInt32(toStartOfDay(t)), toDate(toInt64(t), 'Europe/Berlin'), addDays(t - 86400, 1) FROM numbers(5);
WITH toTimezone(toDateTime('2026-04-04 15:00:00') - 3000 + number * 2999, 'Australia/Lord_Howe') AS t
SELECT t, toUInt32(toStartOfHour(t)), toUInt32(toStartOfInterval(t, INTERVAL 2 HOUR)), toUInt32(toStartOfInterval(t, INTERVAL 7 SECOND)),
    toUInt32(toStartOfInterval(t, INTERVAL 20 MINUTE)), toUInt32(toStartOfDay(t)), toDate(toInt64(t), 'Australia/Lord_Howe'), addDays(t - 86400, 1) FROM numbers(5);
WITH toTimezone(toDateTime('2026-10-03 15:30:00') - 3000 + number * 2999, 'Australia/Lord_Howe') AS t
SELECT t, toUInt32(toStartOfHour(t)), toUInt32(toStartOfInterval(t, INTERVAL 2 HOUR)), toUInt32(toStartOfInterval(t, INTERVAL 7 SECOND)),
    toUInt32(toStartOfInterval(t, INTERVAL 20 MINUTE)), toUInt32(toStartOfDay(t)), toDate(toInt64(t), 'Australia/Lord_Howe'), addDays(t - 86400, 1) FROM numbers(5);
WITH toTimezone(toDateTime('2017-10-15 03:00:00') - 3000 + number * 2999, 'America/Sao_Paulo') AS t
SELECT t, toUInt32(toStartOfHour(t)), toUInt32(toStartOfInterval(t, INTERVAL 2 HOUR)), toUInt32(toStartOfInterval(t, INTERVAL 7 SECOND)),
    toUInt32(toStartOfInterval(t, INTERVAL 20 MINUTE)), toUInt32(toStartOfDay(t)), toDate(toInt64(t), 'America/Sao_Paulo'), addDays(t - 86400, 1) FROM numbers(5);
WITH toTimezone(toDateTime('2026-11-01 05:00:00') - 3000 + number * 2999, 'America/Havana') AS t
SELECT t, toUInt32(toStartOfHour(t)), toUInt32(toStartOfInterval(t, INTERVAL 2 HOUR)), toUInt32(toStartOfInterval(t, INTERVAL 7 SECOND)),
    toUInt32(toStartOfInterval(t, INTERVAL 20 MINUTE)), toUInt32(toStartOfDay(t)), toDate(toInt64(t), 'America/Havana'), addDays(t - 86400, 1) FROM numbers(5);
WITH toTimezone(toDateTime('2011-12-30 10:00:00') - 3000 + number * 2999, 'Pacific/Apia') AS t
SELECT t, toUInt32(toStartOfHour(t)), toUInt32(toStartOfInterval(t, INTERVAL 2 HOUR)), toUInt32(toStartOfInterval(t, INTERVAL 7 SECOND)),
    toUInt32(toStartOfInterval(t, INTERVAL 20 MINUTE)), toUInt32(toStartOfDay(t)), toDate(toInt64(t), 'Pacific/Apia'), addDays(t - 86400, 1) FROM numbers(5);
WITH toTimezone(toDateTime('2016-05-01 07:00:00') - 3000 + number * 2999, 'America/Caracas') AS t
SELECT t, toUInt32(toStartOfHour(t)), toUInt32(toStartOfInterval(t, INTERVAL 2 HOUR)), toUInt32(toStartOfInterval(t, INTERVAL 7 SECOND)),
    toUInt32(toStartOfInterval(t, INTERVAL 20 MINUTE)), toUInt32(toStartOfDay(t)), toDate(toInt64(t), 'America/Caracas'), addDays(t - 86400, 1) FROM numbers(5);
WITH toTimezone(toDateTime('2026-03-08 05:30:00') - 3000 + number * 2999, 'America/St_Johns') AS t
SELECT t, toUInt32(toStartOfHour(t)), toUInt32(toStartOfInterval(t, INTERVAL 2 HOUR)), toUInt32(toStartOfInterval(t, INTERVAL 7 SECOND)),
    toUInt32(toStartOfInterval(t, INTERVAL 20 MINUTE)), toUInt32(toStartOfDay(t)), toDate(toInt64(t), 'America/St_Johns'), addDays(t - 86400, 1) FROM numbers(5);
SELECT toStartOfMinute(t), toStartOfHour(t) FROM (SELECT toDateTime('1971-06-01 10:20:40', 'Africa/Monrovia') AS t);
SELECT toDate(n, 'Asia/Tokyo'), toDate32(n, 'America/Lima') FROM (SELECT arrayJoin([-5, 0, 19000, 65535, 65536, 120529, 120530, 1767211200, 5000000000]) AS n);
SELECT fromUnixTimestamp(toInt64(-100000), '%F %T', 'Asia/Tokyo'), fromUnixTimestamp(5000000000, '%F %T');
SELECT toRelativeDayNum(toDate32('1960-01-01')), toRelativeDayNum(toDate32('2026-01-01')), toRelativeDayNum(toDate32('2200-01-01'));
SELECT dateTrunc('hour', t), dateTrunc('day', t), dateTrunc('week', t), t + INTERVAL 1 DAY FROM (SELECT toDateTime64('1960-04-24 03:30:00', 3, 'America/New_York') AS t);
