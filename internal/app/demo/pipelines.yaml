data_dir: ${DATA_DIR}

tables:
  site_minutes:
    engine: SummingMergeTree(views, clicks, revenue)
    columns:
      minute: DateTime
      site: LowCardinality(String)
      country: LowCardinality(String)
      views: UInt64
      clicks: UInt64
      revenue: Decimal(18, 2)
    partition_by: toYYYYMM(minute)
    order_by: [site, country, minute]
  carts:
    engine: CollapsingMergeTree(sign)
    columns:
      id: UInt64
      status: LowCardinality(String)
      items: UInt32
      cents: UInt32
      sign: Int8
    order_by: id

pipelines:
  traffic:
    source:
      nats: {embedded: true, stream: TRAFFIC, subjects: traffic}
    fields:
      ts: DateTime
      site: String
      country: {type: String, path: visitor.country}
      kind: String
      price: Decimal(18, 2)
      weight: {type: UInt32, default: 1} # How many visits a sampled event stands for.
    flush: {interval: 250ms}
    into:
      - table: site_minutes
        where: kind != 'bot'
        select:
          minute: toStartOfMinute(ts)
          views: (kind = 'view') * weight
          clicks: (kind = 'click') * weight
          revenue: price * weight
  carts:
    source:
      nats: {embedded: true, stream: CARTS, subjects: carts}
    flush: {interval: 250ms}
    into: carts

endpoints:
  top_sites:
    description: The sites with the most views.
    sql: |
      SELECT site, sum(views) AS views, sum(revenue) AS revenue FROM site_minutes
      GROUP BY site ORDER BY views DESC, site LIMIT {n:UInt32}
    defaults: {n: 10}
  traffic:
    description: Views and clicks in each of the last minutes, of one site or of all.
    sql: |
      SELECT minute, sum(views) AS views, sum(clicks) AS clicks FROM site_minutes
      WHERE minute > now() - INTERVAL {minutes:UInt16} MINUTE AND ({site:String} = '' OR site = {site:String})
      GROUP BY minute ORDER BY minute
    defaults: {minutes: 60, site: ""}
