memory_limit: 512MiB
http:
  listen: 0.0.0.0:8123
log: {format: json}
users:
  admin: {token: "${ADMIN_TOKEN}", role: admin}
  reader: {token: "${READ_TOKEN}", role: read}

sink:
  clickhouse:
    shards:
      - [https://ch1a:8443, https://ch1b:8443]
      - [https://ch2a:8443, https://ch2b:8443]
    cluster: main
    user: mergesink
    password: ${CLICKHOUSE_PASSWORD}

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
        group: mergesink-sink-clicks   # The same in every pod. It holds the positions, so never rename it.
    fields: {ts: DateTime, site: UInt32, kind: String}
    into:
      - table: site_minutes
        select:
          minute: toStartOfMinute(ts)
          views: kind = 'view'
          clicks: kind = 'click'
