# After an edit: docker compose kill -s HUP mergesink
data_dir: /var/lib/mergesink/data
memory_limit: 256MiB   # Four fifths of mem_limit in compose.yaml.
http:
  listen: 0.0.0.0:8123
users:
  admin: {token: "${ADMIN_TOKEN}", role: admin}
  reader: {token: "${READ_TOKEN}", role: read}

tables:
  site_minutes:
    engine: SummingMergeTree(views, clicks)
    columns: {minute: DateTime, site: UInt32, views: UInt64, clicks: UInt64}
    partition_by: toYYYYMM(minute)
    order_by: [site, minute]

pipelines:
  clicks:
    source:
      kafka:
        brokers: ${KAFKA_BROKERS}
        topics: [clicks]
    fields: {ts: DateTime, site: UInt32, kind: String}
    into:
      - table: site_minutes
        select:
          minute: toStartOfMinute(ts)
          views: kind = 'view'
          clicks: kind = 'click'
