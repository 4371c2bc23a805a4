-- A filter for "all time" names dates that a Date or a DateTime cannot hold.
CREATE TABLE t (d Date, ts DateTime('Europe/Berlin'), n Nullable(Date)) ENGINE = MergeTree PARTITION BY toYYYYMM(d) ORDER BY (d, ts);
INSERT INTO t VALUES ('1971-01-01', '1971-01-01 00:00:00', NULL), ('2026-03-01', '2026-03-01 12:00:00', '2026-03-01');
SELECT count() FROM t WHERE d BETWEEN '1900-01-01' AND '2999-12-31';
SELECT count() FROM t WHERE ts >= '1970-01-01 00:00:00' AND ts < '9999-12-31 23:59:59';
SELECT count() FROM t WHERE d < '1969-12-31' OR ts > '2200-01-01';
SELECT count() FROM t WHERE NOT (d > '2200-01-01');
SELECT d > '1960-01-01', d <= '1960-01-01', '1960-01-01' < d, '1960-01-01' >= d, d = '1960-01-01', d != '1960-01-01' FROM t ORDER BY d;
SELECT ts < '2200-01-01', ts >= '2200-01-01', '2200-01-01' > ts, '2200-01-01' <= ts, n < '2200-01-01' FROM t ORDER BY d;
