data_dir: /var/lib/mergesink/data   # Below the volume's root, where lost+found would stop a restore.
memory_limit: 128MiB
http:
  listen: 0.0.0.0:8123   # Probes and queries come to the pod's address, not to loopback.
log: {format: json}
users:
  admin: {token: "${ADMIN_TOKEN}", role: admin}
  reader: {token: "${READ_TOKEN}", role: read}
  app: {token: "${WRITE_TOKEN}", role: write, pipelines: [clicks]}

tables:
  site_minutes:
    engine: SummingMergeTree(views, clicks)
    columns: {minute: DateTime, site: UInt32, views: UInt64, clicks: UInt64}
    partition_by: toYYYYMM(minute)
    order_by: [site, minute]

pipelines:
  clicks:
    source:
      http: {}
    fields: {ts: DateTime, site: UInt32, kind: String}
    into:
      - table: site_minutes
        select:
          minute: toStartOfMinute(ts)
          views: kind = 'view'
          clicks: kind = 'click'
