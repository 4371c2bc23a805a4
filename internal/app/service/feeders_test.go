package service

import (
	"testing"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/app/config"
)

func TestEventsInAreABoundOnlyWhereAnotherTableMayHaveTakenThem(t *testing.T) {
	const some, all = "CREATE TABLE some (n UInt8) ENGINE = MergeTree ORDER BY n", "CREATE TABLE every (n UInt8) ENGINE = MergeTree ORDER BY n"
	for _, c := range []struct {
		into []batcher.Target
		want bool
	}{
		{[]batcher.Target{{DDL: some, Where: "n = 1"}}, false},
		{[]batcher.Target{{DDL: some, Where: "n = 1"}, {DDL: some, Where: "n = 2"}}, false},
		{[]batcher.Target{{DDL: some}, {DDL: all, Where: "n = 1"}}, false},
		{[]batcher.Target{{DDL: some, Where: "n = 1"}, {DDL: all}}, true},
	} {
		if got := takesOnlySome(config.Pipeline{Batcher: batcher.Config{Into: c.into}}, some); got != c.want {
			t.Errorf("%+v: got %v", c.into, got)
		}
	}
}
