# The first run's file. pipelines.yaml widens its types, and adds columns, a dimension and a table.
http: {listen: "127.0.0.1:0"}
dead_letters: {max_age: 36500d}
tables:
  events:
    engine: MergeTree
    columns: {pipeline: LowCardinality(String), id: UInt8}
    partition_by: pipeline # Too few parts in each for a merge.
    order_by: [pipeline, id]
  totals:
    engine: SummingMergeTree
    columns: {pipeline: String, ids: UInt64}
    partition_by: pipeline
    order_by: pipeline
  raw:
    engine: MergeTree
    columns: {id: UInt32, line: String}
    order_by: id
    settings: {index_granularity: 64}
  pages:
    engine: MergeTree
    columns: {pipeline: String, id: UInt32, url: String}
    order_by: url
x-pipeline: &pipeline
  fields: {id: UInt8, pipeline: String}
  flush: {interval: 20ms}
  into:
    - events
    - {table: totals, select: {ids: id}}
    - table: pages # Neighbours share long prefixes of differing lengths, which calls for front coding.
      select:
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
    into:
      - {table: raw, select: {line: "concat(toString(id), ' was loaded from a file')"}}
