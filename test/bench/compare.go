package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
)

// tolerance bounds the relative difference of two float sums of the same values in different
// orders. It is far above their rounding, and far below one event's share of a row.
const tolerance = 1e-9

// differences is the template of a query that compares our rows, in a file, with ClickHouse's table t. It groups
// the rows by every column that must match exactly, and keeps the groups whose counts or floats differ. It takes
// those columns, the sums of the floats, the file, the file's structure, and the conditions on the sums.
const differences = `SELECT %[1]s, countIf(ours) AS our_rows, countIf(NOT ours) AS peer_rows %[2]s
	FROM (SELECT *, true AS ours FROM file('%[3]s', TSV, '%[4]s') UNION ALL SELECT *, false AS ours FROM t)
	GROUP BY %[1]s HAVING our_rows != peer_rows %[5]s LIMIT 10 SETTINGS final = 1`

// compare checks that a TSV file holds the same rows as the session's table t after merging, and returns the
// number of rows.
func (w workload) compare(session *clickhouse.Session, file string) (string, error) {
	var exact []string
	var sums, conditions string
	for _, c := range w.columns {
		if !strings.HasPrefix(c.typ, "Float") {
			exact = append(exact, c.name)
			continue
		}
		sums += fmt.Sprintf(", sumIf(%[1]s, ours) AS our_%[1]s, sumIf(%[1]s, NOT ours) AS peer_%[1]s", c.name)
		conditions += fmt.Sprintf(" OR NOT (abs(our_%[1]s - peer_%[1]s) <= %[2]g * abs(peer_%[1]s))", c.name, tolerance)
	}
	sql := fmt.Sprintf(differences, strings.Join(exact, ", "), sums, file, list(w.columns, column.declaration), conditions)
	found, err := session.QueryFormat(sql, "JSONEachRow")
	if err != nil {
		return "", err
	}
	if found != "" {
		return "", errors.New("the tables differ, for instance in these rows:\n" + found)
	}
	rows, err := session.Query("SELECT count() FROM t SETTINGS final = 1")
	return strings.TrimSpace(rows), err
}
