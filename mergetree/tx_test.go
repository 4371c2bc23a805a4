package mergetree

import "testing"

func TestAMiscountedBlockIsRefused(t *testing.T) {
	s, err := Open(t.Context(), t.TempDir(), Options{})
	must(t, err)
	defer s.Close()
	must(t, s.CreateTable("CREATE TABLE t (k UInt8, n UInt8) ENGINE = MergeTree ORDER BY k"))
	b := blockOf(t, s, "1 2")
	b.Rows = 0
	wantError(t, s.Begin().Insert(t.Context(), "t", b), `Rows is 0, but column "k" has 1: append to every column, and count the row in Rows`)
}
