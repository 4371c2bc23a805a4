# After an edit: systemctl reload mergesink
# Put secrets in /etc/mergesink/env (mode 0600) as NAME=value, use them here as ${NAME}, and restart.
#
# As it is, this needs no broker:
#   curl localhost:8123/v1/pipelines/clicks/events -d '{"ts":"2026-03-01T12:00:07Z","site":17,"kind":"view"}'
#   curl localhost:8123 -d 'SELECT * FROM site_minutes'

data_dir: /var/lib/mergesink   # The only folder that the unit lets it keep files in.
memory_limit: 256MiB
http:
  listen: 127.0.0.1:8123       # Add "users" before listening beyond loopback.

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
      # For Kafka, put this in its place:
      # kafka: {brokers: [localhost:9092], topics: [clicks]}
    fields: {ts: DateTime, site: UInt32, kind: String}
    into:
      - table: site_minutes
        select:
          minute: toStartOfMinute(ts)
          views: kind = 'view'
          clicks: kind = 'click'
