# NULL adds nothing to the state of an AggregateFunction, whether or not its table folds rows.
tables:
  t:
    engine: AggregatingMergeTree
    columns:
      k: String
      low: AggregateFunction(min, UInt32)
      mean: AggregateFunction(avg, UInt32)
      kinds: AggregateFunction(uniqExact, UInt32)
      last: AggregateFunction(anyLast, UInt32)
      latest: AggregateFunction(argMax, UInt32, UInt8)
      each: AggregateFunction(groupArray, UInt32)
      known: AggregateFunction(count, UInt32)
    order_by: k
  unfolded:
    engine: MergeTree
    columns: {mean: "AggregateFunction(avg, UInt32)"}
    order_by: []
pipelines:
  p:
    source: {http: {}}
    fields: {k: String, ms: Nullable(UInt32), at: UInt8}
    into:
      - {table: t, select: {low: ms, mean: ms, kinds: ms, last: ms, latest: "(ms, at)", each: ms, known: ms}}
      - {table: unfolded, select: {mean: ms}}
