-- A Date32 that a statement does not name is 1900-01-01. One that its data leaves blank is 1970-01-01.
CREATE TABLE t (k UInt8, d Date32, e Date32 DEFAULT '2000-01-01', f Tuple(Date32, UInt8), n Nested(a UInt8, b Date32), o Nullable(Date32))
ENGINE = MergeTree ORDER BY k;
INSERT INTO t (k, n.a) VALUES (1, [1]);
INSERT INTO t (k, d, e) VALUES (2, NULL, NULL);
INSERT INTO t (k, d, e) VALUES (3, DEFAULT, DEFAULT), (4, '2020-01-01', '2020-01-01');
INSERT INTO t (k, d, e) SELECT 5, NULL, NULL;
INSERT INTO t (k, d, e) SELECT number, if(number = 6, NULL, toDate32('2020-01-01')) AS day, day FROM numbers(6, 2);
INSERT INTO t (k, d, e) FORMAT JSONEachRow {"k":8,"d":null} {"k":9};
INSERT INTO t (k) FORMAT JSONEachRow {"k":10};
ALTER TABLE t ADD COLUMN added Date32, ADD COLUMN keyed Date32, MODIFY ORDER BY (k, keyed);
SELECT * FROM t ORDER BY k;
SELECT count() FROM t WHERE k = 1 AND keyed = '1900-01-01';
OPTIMIZE TABLE t FINAL;
SELECT DISTINCT added, keyed FROM t;

SELECT toDate32OrZero(s), toDate32OrNull(s), toDate32OrDefault(s), accurateCastOrDefault(s, 'Date32'), toDateOrZero(s)
FROM (SELECT arrayJoin(['x', '2020-01-01', NULL]) AS s);
SELECT toDate32OrZero('x'), toDate32OrDefault('x'), [toDate32('2020-01-01')][2];
SELECT min(d) FROM t WHERE k = 0;
