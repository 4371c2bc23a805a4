SELECT k, minMerge(low), avgMerge(mean), uniqExactMerge(kinds), anyLastMerge(last), argMaxMerge(latest), groupArrayMerge(each), countMerge(known),
    (SELECT avgMerge(mean) FROM unfolded)
FROM t GROUP BY k ORDER BY k
