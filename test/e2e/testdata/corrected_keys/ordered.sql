CREATE TABLE sorted (ts DateTime('Europe/Berlin'), site UInt8, n UInt64) ENGINE = SummingMergeTree(n)
ORDER BY (toStartOfInterval(ts, INTERVAL 2 HOUR), site, ts) SETTINGS index_granularity = 4;
CREATE TABLE parted (ts DateTime('Europe/Berlin')) ENGINE = MergeTree PARTITION BY toStartOfInterval(ts, INTERVAL 2 HOUR) ORDER BY tuple();
CREATE TABLE indexed (ts DateTime('Europe/Berlin'), INDEX bucket toStartOfInterval(ts, INTERVAL 2 HOUR) TYPE minmax GRANULARITY 1)
ENGINE = MergeTree ORDER BY tuple() SETTINGS index_granularity = 4;
CREATE TABLE days (d UInt16, n UInt64) ENGINE = SummingMergeTree(n) ORDER BY (toDate(d, 'UTC'), d) SETTINGS index_granularity = 4;
SYSTEM STOP MERGES;
INSERT INTO sorted SELECT toDateTime('2026-03-29 00:00:00', 'UTC') + number * 300, number % 3, 1 FROM numbers(36);
INSERT INTO sorted SELECT toDateTime('2026-03-29 00:00:00', 'UTC') + number * 300, number % 3, 1 FROM numbers(36);
INSERT INTO parted SELECT toDateTime('2026-03-29 00:00:00', 'UTC') + number * 300 FROM numbers(36);
INSERT INTO indexed SELECT toDateTime('2026-03-29 00:00:00', 'UTC') + number * 300 FROM numbers(36);
INSERT INTO days SELECT 19000 + number, 1 FROM numbers(40);
INSERT INTO days SELECT 19000 + number, 1 FROM numbers(40);
