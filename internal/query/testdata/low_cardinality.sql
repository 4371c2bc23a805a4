-- IN keeps the wrapper only for a written list, and a UNION only if all members have it.
CREATE TABLE t (c LowCardinality(String), n LowCardinality(Nullable(String))) ENGINE = MergeTree ORDER BY c;
CREATE TABLE wanted (c String) ENGINE = MergeTree ORDER BY c;
INSERT INTO t VALUES ('a', NULL), ('b', 'b');
INSERT INTO wanted VALUES ('b');
WITH named AS (SELECT 'a')
SELECT c IN (SELECT 'a') AS queried, n NOT IN (SELECT 'a') AS negated, c IN wanted AS stored, c IN named AS by_name, c IN ('a', 'c') AS listed, c IN ['b', 'c'] AS in_array
FROM t ORDER BY c FORMAT TabSeparatedWithNamesAndTypes;
SELECT c IN (SELECT 'a') AS found, count() AS rows FROM t GROUP BY found ORDER BY found FORMAT TabSeparatedWithNamesAndTypes;
SELECT * FROM (SELECT c, c AS mixed FROM t UNION ALL SELECT n, 'z' FROM t) ORDER BY c, mixed FORMAT TabSeparatedWithNamesAndTypes;
