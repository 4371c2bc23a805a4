// Command go checks clickhouse-go against a service: go URL [USER PASSWORD].
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"os"
	"reflect"
	"strings"
	"time"
	_ "time/tzdata"

	"github.com/ClickHouse/clickhouse-go/v2"
)

const series = `SELECT toStartOfMinute(at) AS minute, * FROM readings
	WHERE site = {site:String} AND at >= {from:DateTime} AND total IN {totals:Array(UInt64)} ORDER BY at`

var first = [][2]string{
	{"minute", "2026-03-01 12:00:00 +0000 UTC"}, {"at", "2026-03-01 12:00:30 +0000 UTC"}, {"site", "it's"},
	{"flag", "true"}, {"u8", "255"}, {"u16", "65535"}, {"u32", "4294967295"}, {"u64", "18446744073709551615"},
	{"i8", "-128"}, {"i16", "-32768"}, {"i32", "-2147483648"}, {"i64", "-9223372036854775808"},
	{"f32", "1.5"}, {"f64", "-0.1"},
	{"d32", "-1234567.89"}, {"d64", "12345678901234.5678"}, {"d128", "-1234567890123456789012345678.0123456789"},
	{"text", "a\t\"é\"\n"}, {"code", "abc"}, {"e8", "low"}, {"e16", "far"},
	{"id", "00112233-4455-6677-8899-aabbccddeeff"}, {"v4", "192.0.2.1"}, {"v6", "2001:db8::1"},
	{"day", "2026-03-01 00:00:00 +0000 UTC"}, {"old", "1950-06-15 00:00:00 +0000 UTC"},
	{"berlin", "2026-07-01 14:00:00 +0200 CEST"}, {"milli", "2026-03-01 12:00:30.123 +0000 UTC"},
	{"tokyo", "2026-03-01 21:00:30.123456 +0900 JST"},
	{"absent", "NULL"}, {"present", "here"}, {"label", "NULL"},
	{"tags", "[b  a b]"}, {"grid", "[[1 NULL] []]"}, {"counts", "map[k:7]"},
	{"pair", "[1 one]"}, {"point", "map[x:0.5 y:-2]"}, {"steps.n", "[3 4]"}, {"total", "42"},
}

func main() {
	log.SetFlags(log.Lshortfile)
	options, err := clickhouse.ParseDSN(os.Args[1])
	same(err, nil)
	if len(os.Args) > 2 {
		options.Auth = clickhouse.Auth{Username: os.Args[2], Password: "wrong"}
		same(codeOf(open(*options).Ping(context.Background())), 516)
		options.Auth.Password = os.Args[3]
	}
	check(open(*options))
	options.Compression = &clickhouse.Compression{Method: clickhouse.CompressionGZIP} // Grafana's plugin uses gzip too.
	check(open(*options))
	options.Compression = &clickhouse.Compression{Method: clickhouse.CompressionLZ4}
	same(codeOf(open(*options).Ping(context.Background())), 48)
}

func open(options clickhouse.Options) clickhouse.Conn {
	conn, err := clickhouse.Open(&options)
	same(err, nil)
	return conn
}

func check(conn clickhouse.Conn) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	defer cancel()
	same(conn.Ping(ctx), nil)
	rows := func(query string, args ...any) [][]string {
		rows, err := read(ctx, conn, query, args...)
		same(err, nil)
		return rows
	}
	same(rows("SHOW TABLES"), [][]string{{"readings"}})
	columns := rows("SELECT name FROM system.columns WHERE table = ? ORDER BY position", "readings")
	described := rows("DESCRIBE TABLE readings")
	found := rows(series, clickhouse.Named("site", "it's"), clickhouse.Named("from", "2026-03-01 12:00:00"), clickhouse.Named("totals", "[1,2,3,42]"))
	same([]int{len(columns), len(described), len(found)}, []int{len(first) - 1, len(first) - 1, 2})
	for i, want := range first {
		same([2]string{want[0], found[0][i]}, want)
		if i > 0 {
			same([]string{columns[i-1][0], described[i-1][0]}, []string{want[0], want[0]})
		}
	}
	same(len(rows("SELECT * FROM readings WHERE total = 0")), 0)
	many := rows("SELECT toString(number)::LowCardinality(String) FROM numbers(70000) ORDER BY number")
	same([]any{len(many), many[len(many)-1][0]}, []any{70000, "69999"})

	_, err := read(ctx, conn, "SELECT * FROM missing")
	same(codeOf(err), 60)
	_, err = read(ctx, conn, "SELECT repeat('x', 100), intDiv(1, 100000 - number) FROM numbers(200000)")
	same(codeOf(err), 153) // This error arrives after the first rows.

	site := rand.Text() // Other runs share the table.
	copyFirst(ctx, conn, site)
	same(rows("SELECT * EXCEPT (at, site) FROM readings WHERE site = ?", site), [][]string{found[0][3:]})
	site = rand.Text()
	same(conn.Exec(ctx, "INSERT INTO readings (site, total) VALUES (?, 3)", site), nil)
	same(rows("SELECT total FROM readings WHERE site = ?", site), [][]string{{"3"}})
}

// copyFirst inserts the first reading for another site, as a batch.
func copyFirst(ctx context.Context, conn clickhouse.Conn, site string) {
	rows, err := conn.Query(ctx, "SELECT * FROM readings WHERE total = 42 LIMIT 1")
	same(err, nil)
	var values []any
	for _, c := range rows.ColumnTypes() {
		values = append(values, reflect.New(c.ScanType()).Interface())
	}
	same(rows.Next(), true)
	same(rows.Scan(values...), nil)
	same(rows.Close(), nil)
	for i, pointer := range values {
		values[i] = reflect.ValueOf(pointer).Elem().Interface()
	}
	values[1] = site
	batch, err := conn.PrepareBatch(ctx, "INSERT INTO readings")
	same(err, nil)
	same(batch.Append(values...), nil)
	same(batch.Send(), nil)
}

// read returns each value as text, after the driver has decoded it into the type of its choice.
func read(ctx context.Context, conn clickhouse.Conn, query string, args ...any) (result [][]string, err error) {
	rows, err := conn.Query(ctx, query, args...)
	if err != nil {
		return nil, err
	}
	defer rows.Close()
	var values []any
	for _, c := range rows.ColumnTypes() {
		values = append(values, reflect.New(c.ScanType()).Interface())
	}
	for rows.Next() {
		if err := rows.Scan(values...); err != nil {
			return nil, err
		}
		var row []string
		for _, v := range values {
			row = append(row, text(reflect.ValueOf(v)))
		}
		result = append(result, row)
	}
	return result, rows.Err()
}

func text(v reflect.Value) string {
	switch {
	case v.Kind() == reflect.Pointer && v.IsNil():
		return "NULL"
	case v.Kind() == reflect.Pointer:
		return text(v.Elem())
	case v.Kind() == reflect.Slice && v.Type().Name() == "":
		var items []string
		for _, item := range v.Seq2() {
			items = append(items, text(item))
		}
		return "[" + strings.Join(items, " ") + "]"
	}
	return fmt.Sprint(v)
}

// codeOf returns the code of a typed error, and any other error as it is.
func codeOf(err error) any {
	if e, ok := errors.AsType[*clickhouse.Exception](err); ok {
		return int(e.Code)
	}
	return err
}

func same(got, want any) {
	if !reflect.DeepEqual(got, want) {
		_ = log.Output(2, fmt.Sprintf("got %v, want %v", got, want))
		os.Exit(1)
	}
}
