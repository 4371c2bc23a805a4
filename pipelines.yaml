# yaml-language-server: $schema=pipelines.schema.json
# An example that runs as it is, with no broker: mergesink run
# Check it after an edit with "mergesink check". docs/configuration.md describes every key.
#
# Send it an event with any NATS client, and read the result:
#   nats pub clicks '{"ts":"2026-03-01T12:00:07Z","site":17,"kind":"view","visitor":{"country":"DE"}}'
#   curl localhost:8123 -d 'SELECT * FROM site_minutes'

data_dir: ${DATA_DIR:-./data}   # Relative paths start from this file's folder.
memory_limit: 256MiB            # One budget for fetching, batching, merging and queries.
http:
  listen: ${LISTEN:-127.0.0.1:8123}
log: {level: info, format: text}

tables:
  # A summing table: rows with the same order_by fold into one, and the listed columns add up.
  site_minutes:
    engine: SummingMergeTree(views, clicks, revenue)
    columns:                    # In order. A value is as in CREATE TABLE, DEFAULT included.
      minute: DateTime
      site: UInt32
      country: LowCardinality(String)
      views: UInt64
      clicks: UInt64
      revenue: Decimal(18, 2)
    partition_by: toYYYYMM(minute)
    order_by: [site, country, minute]

  # A collapsing table: a row with sign -1 cancels the state that a row with sign 1 gave.
  # This is the other way to declare a table: paste its ClickHouse statement.
  carts:
    ddl: |
      CREATE TABLE carts (id UInt64, cents UInt32, sign Int8)
      ENGINE = CollapsingMergeTree(sign) ORDER BY id

pipelines:
  clicks:                       # Its position is stored under this name.
    source:
      nats:
        embedded:               # A JetStream server inside the process. For your own: url: nats://localhost:4222
          listen: ${NATS_LISTEN:-127.0.0.1:4222}
        stream: CLICKS
        subjects: [clicks]
      # For Kafka, put this in place of "nats":
      # kafka:
      #   brokers: [localhost:9092]
      #   topics: [clicks]
      #   group: mergesink-clicks   # Offsets are mirrored here for lag tools.
      #   start: earliest           # First start only: earliest, latest or a time.
      #   on_gap: halt              # If the broker lost unread messages: halt or continue.
    format: json
    fields:                     # What to read from each message. The rest is skipped.
      ts: DateTime
      site: UInt32
      kind: String
      price: Decimal(18, 2)
      country: {type: String, path: visitor.country, default: unknown}
    flush: {interval: 1s}       # How soon an event can be queried.
    into:
      - table: site_minutes
        where: kind != 'bot'
        select:                 # A column that is not named takes the field of its name.
          minute: toStartOfMinute(ts)
          views: kind = 'view'
          clicks: kind = 'click'
          revenue: price

  # Without "fields" and "select", messages hold the table's columns: {"id":1,"cents":499,"sign":1}
  carts:
    source:
      nats: {embedded: true, stream: CARTS, subjects: [carts]}
    into: [{table: carts}]

# Queries served as JSON, with typed parameters: curl 'localhost:8123/v1/endpoints/top_sites?n=3'
endpoints:
  top_sites:
    description: The sites with the most views.
    sql: SELECT site, sum(views) AS views FROM site_minutes GROUP BY site ORDER BY views DESC, site LIMIT {n:UInt32}
    defaults: {n: 10}
