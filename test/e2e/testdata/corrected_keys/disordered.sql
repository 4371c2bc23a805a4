CREATE TABLE days (d UInt16, site UInt8) ENGINE = MergeTree ORDER BY (toDate(d, 'UTC'), site);
INSERT INTO days VALUES (19001, 1), (19000, 2);
