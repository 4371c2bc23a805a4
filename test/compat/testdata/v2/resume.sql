-- Run by the release under test, after round 3 of insert.sql. Half of these users are not new.
INSERT INTO sketches SELECT 1, uniqState(number + 56000), quantilesState(0.1, 0.5, 0.9)(toFloat64(100)), quantileTimingState(toUInt64(300))
FROM numbers(20000);
INSERT INTO sampled SELECT number + 256 FROM numbers(64);
OPTIMIZE TABLE sampled FINAL;
