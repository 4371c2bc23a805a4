package config

import "testing"

func TestAStateTableCannotHaveATTL(t *testing.T) {
	checkRefusals(t, []refusal{{`tables:
  carts: {engine: CollapsingMergeTree(sign), columns: {id: UInt64, ts: DateTime, sign: Int8}, order_by: id, ttl: ts + 60}
pipelines:
  main:
    source: {http: {}}
    changes: upsert
    into: carts
`, ":6: pipelines.main.changes: table carts holds the rows that later changes must cancel"}})
}
