-- Where NULL matches NULL: in CASE, and in IS DISTINCT FROM, also within tuples.
CREATE TABLE t (x Nullable(UInt8), y Nullable(UInt8)) ENGINE = MergeTree ORDER BY tuple();
INSERT INTO t VALUES (1, 1), (1, 2), (1, NULL), (NULL, 1), (NULL, NULL);
SELECT CASE x WHEN y THEN 1 ELSE 2 END AS a, CASE x WHEN 1 THEN 1 WHEN NULL THEN 3 ELSE 2 END AS b, CASE x WHEN NULL THEN y ELSE 7 END AS c,
    CASE y WHEN x THEN 'a' END AS d, CASE 1 WHEN y THEN 1 ELSE 2 END AS e, CASE NULL WHEN y THEN 1 ELSE 2 END AS f
FROM t ORDER BY x, y FORMAT TabSeparatedWithNamesAndTypes;
SELECT x IS DISTINCT FROM y AS a, x IS NOT DISTINCT FROM y AS b, x IS DISTINCT FROM 1 AS c, x IS DISTINCT FROM NULL AS d,
    (1, x) <=> (1, y) AS e, (x, (y, 1)) IS DISTINCT FROM (y, (x, 1)) AS f, (1, x) = (2, y) AS g, (1, x) < (2, y) AS h, (1, x) != (1, y) AS i
FROM t ORDER BY x, y FORMAT TabSeparatedWithNamesAndTypes;
SELECT CASE NULL WHEN NULL THEN 1 ELSE 2 END, (1, NULL) <=> (1, NULL), (1, NULL) = (2, NULL), (1, NULL) != (2, 1), (1, 1) < (2, NULL);
