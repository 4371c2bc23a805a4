//go:build real

package clickhouse_test

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"github.com/klauspost/compress/zstd"

	"github.com/mergesink/mergesink/internal/testkit/clickhouse"
)

// post returns the error code and body of the reply, or "cut" if there is none.
func post(front *clickhouse.Front, password, params, sql, data string) string {
	encoder, _ := zstd.NewWriter(nil)
	body := encoder.EncodeAll([]byte(data), nil)
	r, _ := http.NewRequest(http.MethodPost, front.URL().String()+"/?"+params+"&query="+url.QueryEscape(sql), bytes.NewReader(body))
	r.Header = http.Header{"Content-Encoding": {"zstd"}, "X-Clickhouse-User": {clickhouse.Admin.Name}, "X-Clickhouse-Key": {password}}
	reply, err := http.DefaultClient.Do(r)
	if err != nil {
		return "cut"
	}
	defer reply.Body.Close()
	if code := reply.Header.Get("X-ClickHouse-Exception-Code"); code != "" {
		return "code " + code
	}
	text, _ := io.ReadAll(reply.Body)
	return strings.TrimSpace(string(text))
}

func TestFront(t *testing.T) {
	server, err := clickhouse.StartServer(t.Context(), t.TempDir(), clickhouse.ServerOptions{})
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	front, err := clickhouse.NewFront(server.URL(), nil)
	if err != nil {
		t.Fatal(err)
	}
	defer front.Close()
	expect := func(params, sql, data, want string) {
		t.Helper()
		if got := post(front, clickhouse.Admin.Password, params, sql, data); got != want {
			t.Errorf("%s with %s gave %q, want %q", sql, params, got, want)
		}
	}
	native, err := server.Query("SELECT 'a' AS k, toUInt64(10) AS n FORMAT Native")
	if err != nil {
		t.Fatal(err)
	}
	const insert = "INSERT INTO `d`.`t` (`k`, `n`) SELECT k, n + 1 FROM input('k String, n UInt64') WHERE NOT throwIf({late:Bool}) FORMAT Native"
	const token = "async_insert=0&wait_end_of_query=1&param_late=0&insert_deduplication_token="

	expect("", "CREATE DATABASE d", "", "")
	expect("database=d", "CREATE TABLE t (k String, n UInt64)", "ENGINE = SummingMergeTree ORDER BY k SETTINGS non_replicated_deduplication_window = 9", "")
	expect("", "CREATE TABLE d.all AS d.t ENGINE = Distributed(default, d, t)", "", "")
	for _, name := range []string{"a", "a", "b"} {
		expect(token+name, insert, native, "")
	}
	expect("param_late=1", insert, native, "code 395")
	expect("final=1&readonly=1&database=d", "SELECT n FROM all", "", "22")
	if got := post(front, "wrong", "", "SELECT 1", ""); got != "code 516" {
		t.Errorf("a wrong password gave %q", got)
	}

	front.DropReplies(1)
	expect(token+"c", insert, native, "cut")
	hold := front.Hold(nil)
	cut := make(chan string)
	go func() { cut <- post(front, clickhouse.Admin.Password, token+"d", insert, native) }()
	<-hold.Caught()
	expect("", "SELECT sum(n) FROM d.t", "", "33")
	front.Down()
	expect("", "SELECT 1", "", <-cut)
	if err := errors.Join(hold.Release(), front.Up()); err != nil {
		t.Fatal(err)
	}
	expect("", "SELECT sum(n) FROM d.t", "", "44")
	if c := front.Counts(); c.Inserts != 6 || c.Downs != 1 || c.Dropped != 1 || c.Held != 1 {
		t.Errorf("counts are %+v", c)
	}
}
