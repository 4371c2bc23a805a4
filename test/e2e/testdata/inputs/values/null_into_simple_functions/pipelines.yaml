# NULL adds nothing to a SimpleAggregateFunction, whatever its type.
tables:
  t:
    engine: AggregatingMergeTree
    columns:
      k: String
      n_min: SimpleAggregateFunction(min, Int8)
      n_max: SimpleAggregateFunction(max, Int64)
      n_sum: SimpleAggregateFunction(sum, Int64)
      n_and: SimpleAggregateFunction(groupBitAnd, Int16)
      n_any: SimpleAggregateFunction(any, Nullable(Int8))
      n_last: SimpleAggregateFunction(anyLast, Nullable(Int8))
      f_min: SimpleAggregateFunction(min, Float32)
      f_max: SimpleAggregateFunction(max, Float64)
      d_min: SimpleAggregateFunction(min, Decimal(9, 2))
      d_max: SimpleAggregateFunction(max, Decimal(38, 2))
      t_min: SimpleAggregateFunction(min, DateTime)
      t_fine: SimpleAggregateFunction(min, DateTime64(3))
      id_min: SimpleAggregateFunction(min, UUID)
    order_by: k
pipelines:
  p:
    source: {http: {}}
    fields: {k: String, n: Nullable(Int8), f: Nullable(Float64), d: "Nullable(Decimal(9, 2))", t: Nullable(DateTime), id: Nullable(UUID)}
    into:
      - table: t
        select: {n_min: n, n_max: n, n_sum: n, n_and: n, n_any: n, n_last: n, f_min: f, f_max: f, d_min: d, d_max: d, t_min: t, t_fine: t, id_min: id}
