data_dir: /var/lib/mergesink/data   # Below the volume's root, where lost+found would stop a restore.
memory_limit: 512MiB
http:
  listen: 0.0.0.0:8123
  ready_lag: {messages: 100k}   # By count, so that an outage of Kafka leaves the replicas answering.
log: {format: json}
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
        group: clicks-${POD_NAME}   # One for each replica, so that lag tools tell them apart.
    fields: {ts: DateTime, site: UInt32, kind: String}
    into:
      - table: site_minutes
        select:
          minute: toStartOfMinute(ts)
          views: kind = 'view'
          clicks: kind = 'click'
