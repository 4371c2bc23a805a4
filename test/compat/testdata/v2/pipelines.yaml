# The generator leaves out the lines marked "last" until its last run.
http: {listen: "127.0.0.1:0"}
dead_letters: {max_age: 36500d}
tables:
  events:
    engine: MergeTree
    columns: {pipeline: LowCardinality(String), id: UInt32, via: String DEFAULT 'old'}
    partition_by: pipeline # Too few parts in each for a merge.
    order_by: [pipeline, id]
  totals:
    engine: SummingMergeTree
    columns: {pipeline: String, era: UInt8, ids: UInt64, n: UInt64}
    partition_by: pipeline
    order_by: [pipeline, era]
  raw:
    engine: MergeTree
    columns: {id: UInt32, line: String}
    order_by: id
    settings: {index_granularity: 64}
  pages:
    engine: MergeTree
    columns:
      pipeline: String
      era: String DEFAULT 'old' # last
      id: UInt32
      url: String
    order_by: url
  filled: {engine: SummingMergeTree, columns: {odd: UInt8, ids: UInt64, n: UInt64}, order_by: odd} # last
x-pipeline: &pipeline
  fields: {id: UInt32, pipeline: String}
  flush: {interval: 20ms}
  into:
    - {table: events, select: {via: "_headers['via']"}}
    - {table: totals, select: {era: 1, ids: id, n: 1}}
    - table: pages
      select:
        era: "'new'" # last
        url: "concat('https://example.com/', repeat('section/', id % 10), pipeline, '/', toString(id))"
pipelines:
  kafka:
    <<: *pipeline
    source: {kafka: {brokers: ["${KAFKA}"], topics: [kafka], on_gap: continue}}
    dedupe: {key: "(pipeline, id)", window: 1h}
    dead_letters: {kafka: {topic: dead}}
  limits: {<<: *pipeline, source: {nats: {url: "${NATS}", stream: limits}}}
  queue: {<<: *pipeline, source: {nats: {url: "${NATS}", stream: queue}}}
  plain: {<<: *pipeline, source: {nats: {url: "${NATS}", subjects: [plain], at_most_once: true}}}
  embedded: {<<: *pipeline, source: {nats: {embedded: true, stream: embedded, subjects: [embedded]}}}
  posted: {<<: *pipeline, source: {http: {}}}
  loaded:
    source: {http: {}}
    fields: {id: UInt32}
    flush: {rows: "${STEP:-100000}"}
    into:
      - {table: raw, select: {line: "concat(toString(id), ' was loaded from a file')"}}
      - {table: filled, backfill: raw, select: {odd: id % 2, ids: id, n: 1}} # last
