http: {listen: 0}
tables:
  raw:
    engine: MergeTree
    columns:
      k: UInt32 COMMENT 'the key' CODEC(Delta, ZSTD(3))
      n: Int64
      s: LowCardinality(String) DEFAULT concat('k', toString(k))
      sign: Int8
      version: UInt8 DEFAULT 1
      f: Float32
      price: Decimal(18, 2)
      wide: Decimal(38, 20)
      ok: Bool
      code: FixedString(3)
      kind: Enum8('a' = 1, 'b' = 2)
      id: UUID
      v4: IPv4
      v6: IPv6
      day: Date
      old: Date32
      ts: DateTime('Asia/Tokyo')
      fine: DateTime64(3)
      maybe: Nullable(UInt8) DEFAULT 9
      tags: Array(Nullable(String)) DEFAULT ['none']
      attrs: Map(String, Map(String, UInt8)) DEFAULT map('x', map('y', 1))
      hitsMap: Nested(code UInt16, count UInt64)
      doubled: Int64 MATERIALIZED n * 2
      label: String ALIAS upper(s)
    partition_by: toYYYYMM(day)
    order_by: [k, intHash32(k), n]
    primary_key: [k, intHash32(k)]
    sample_by: intHash32(k)
    indexes: {by_s: s TYPE bloom_filter GRANULARITY 2}
    settings: {index_granularity: 2, min_bytes_for_wide_part: 0}
  summed:
    engine: SummingMergeTree
    columns: {k: UInt32, n: Int64, hitsMap: "Nested(code UInt16, count UInt64)"}
    order_by: k
  states:
    engine: AggregatingMergeTree
    columns:
      k: UInt32
      total: AggregateFunction(sum, Int64)
      events: AggregateFunction(count)
      least: AggregateFunction(min, Int64)
      most: AggregateFunction(max, Int64)
      mean: AggregateFunction(avg, Int64)
      first: AggregateFunction(any, UInt32)
      last: AggregateFunction(anyLast, UInt32)
      low: AggregateFunction(argMin, String, Int64)
      high: AggregateFunction(argMax, String, Int64)
      names: AggregateFunction(uniq, String)
      values: AggregateFunction(uniqExact, Int64)
      codes: AggregateFunction(sumMap, Array(UInt16), Array(UInt64))
      spread: AggregateFunction(quantiles(0.5, 0.9), Int64)
      peak: SimpleAggregateFunction(max, Int64)
    order_by: k
  latest:
    engine: ReplacingMergeTree(n)
    columns: {k: UInt32, s: "String DEFAULT concat('k', toString(k))", n: Int64}
    order_by: k
  versions:
    engine: VersionedCollapsingMergeTree(sign, version)
    columns: {k: UInt32, sign: Int8, version: UInt8 DEFAULT 1}
    order_by: k
pipelines:
  clicks:
    source: {nats: {embedded: true, stream: CLICKS, subjects: clicks}}
    flush: {interval: 10ms}
    into:
      - table: raw
      - table: summed
      - table: latest
      - table: versions
      - table: states
        select:
          total: n
          events: 1
          least: n
          most: n
          mean: n
          first: k
          last: k
          low: (s, n)
          high: (s, n)
          names: s
          values: n
          codes: (hitsMap.code, hitsMap.count)
          spread: n
          peak: n
