package mergetree

import (
	"slices"
	"testing"

	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

// Changing the key behind the store's back stands for a release that corrects a function in it.
func TestMergeKeepsEveryRowOfPartsThatAreOutOfOrder(t *testing.T) {
	const table = "CREATE TABLE t (k Int64) ENGINE = MergeTree ORDER BY "
	fsys := simfs.NewDisk().Start(nil)
	s := filesOnly(openOn(t, fsys, "/d", table+"k"))
	insert(t, s, "1", "2", "3")
	insert(t, s, "4", "5")
	must(t, s.Close())
	editLog(t, fsys, "/d", commitlog.Edit{Tables: map[string]string{"t": table + "-k"}})

	s = openOn(t, fsys, "/d")
	must(t, s.Optimize(t.Context(), "t", OptimizeOptions{}))
	got := slices.Sorted(slices.Values(read(t, s, ScanOptions{})))
	if want := []string{"1", "2", "3", "4", "5"}; len(partsOf(s)) != 1 || !slices.Equal(got, want) {
		t.Errorf("got %q in %d parts, want %q in one", got, len(partsOf(s)), want)
	}
}
