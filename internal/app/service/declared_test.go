package service

import (
	"net/http"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/servicetest"
)

func TestWhatSQLMayRemoveOfADeclaredTable(t *testing.T) {
	const file = `
http: {listen: 0}
tables:
  days: {engine: MergeTree, columns: {id: UInt8}, partition_by: id, order_by: id}
  whole: {engine: MergeTree, columns: {id: UInt8}, order_by: id}
  carts: {engine: CollapsingMergeTree(sign), columns: {id: UInt8, sign: Int8}, partition_by: id, order_by: id}
pipelines:
  log: {source: http, into: [days, whole]}
  carts: {source: http, changes: upsert, into: carts}
`
	r := start(t.Context(), t, servicetest.Load(t, t.TempDir(), file))
	for _, pipeline := range []string{"log", "carts"} {
		r.expectReply("/v1/pipelines/"+pipeline+"/events", `{"id":1} {"id":2}`, http.StatusOK)
	}
	for statement, want := range map[string]string{
		"TRUNCATE TABLE days":                       "the configuration file declares it",
		"ALTER TABLE whole DROP PARTITION tuple()":  `table "whole" cannot be emptied with SQL`,
		"ALTER TABLE whole DROP PARTITION ID 'all'": `table "whole" cannot be emptied with SQL`,
		"ALTER TABLE carts DROP PARTITION 1":        "whose cancels would no longer match; send deletes",
	} {
		if status, reply := r.Request("/", statement); status != http.StatusForbidden || !strings.Contains(reply, want) {
			t.Errorf("%s: got %d %s", statement, status, reply)
		}
	}
	r.expectReply("/", "ALTER TABLE days DROP PARTITION 1", http.StatusOK)
	if _, got := r.Request("/", "SELECT (SELECT sum(id) FROM days), (SELECT sum(id) FROM whole), (SELECT sum(id) FROM carts)"); got != "2\t3\t3\n" {
		t.Errorf("got %q", got)
	}
}
