package batcher

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"

	"github.com/mergesink/mergesink/sink"
)

func TestATargetMustAgreeWithTheStoresTable(t *testing.T) {
	ddl := func(columns, rest string) string { return "CREATE TABLE t (" + columns + ") ENGINE = " + rest }
	const columns, engine = "k UInt64, a UInt64, b UInt64", "SummingMergeTree ORDER BY k"
	r := newRig(t, Config{Into: []Target{{DDL: ddl(columns, engine)}}})
	local, err := sink.NewLocal(r.store)
	must(t, err)
	for declared, want := range map[string]string{
		ddl("k UInt64, b UInt64, a UInt64", engine):           "has the columns (k UInt64, b UInt64, a UInt64), but the store has (" + columns + ")",
		ddl("k UInt64, a Int64, b UInt64", engine):            "has the columns",
		ddl("k UInt64, a UInt64", engine):                     "has the columns",
		ddl(columns, "SummingMergeTree(a) ORDER BY k"):        "another engine",
		ddl(columns, "SummingMergeTree ORDER BY k % 2"):       "another sorting or partition key",
		ddl("k UInt64, a UInt32 DEFAULT 1, b UInt64", engine): "<nil>",
		ddl(columns, "MergeTree ORDER BY tuple()"):            "<nil>",
	} {
		b, err := New(Config{Pipeline: "other", Into: []Target{{DDL: declared}}}, local)
		if !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", declared, err, want)
		}
		if err == nil {
			must(t, b.Close(t.Context()))
		}
	}
}

func TestATableThatAppearsWithOtherColumnsGetsNoRows(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, Config{Into: []Target{{DDL: plainTable("first", "a UInt8")}}})
		local, err := sink.NewLocal(r.store)
		must(t, err)
		b := start(t, Config{Into: []Target{{DDL: plainTable("t", "b UInt8, a UInt8")}}}, local)
		must(t, r.store.CreateTable(plainTable("t", "a UInt8, b UInt8")))
		must(t, b.Add(t.Context(), messages(0, `{"a":1,"b":2}`)))
		ctx, cancel := context.WithTimeout(t.Context(), longestRetry)
		defer cancel()
		if err := b.Close(ctx); !strings.Contains(fmt.Sprint(err), "but the store has (a UInt8, b UInt8)") {
			t.Errorf("got %v", err)
		}
		r.expect("t")
	})
}
