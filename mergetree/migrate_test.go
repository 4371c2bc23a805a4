package mergetree

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/testkit/simfs"
)

func TestWhatPartsForbidRefusesAllOfAMigration(t *testing.T) {
	const plain = "CREATE TABLE t (k UInt64, n Int64%s) ENGINE = MergeTree ORDER BY k"
	dir := t.TempDir()
	s := openStore(t, dir, fmt.Sprintf(plain, ""))
	insert(t, s, "0 5")
	define := func(columns, refusal string) {
		t.Helper()
		ddls := []string{"CREATE TABLE a (k UInt8) ENGINE = MergeTree ORDER BY k", fmt.Sprintf(plain, columns)}
		before := s.Generation()
		checked, defined := CheckTables(t.Context(), dir, ddls), s.DefineTables(t.Context(), ddls, DefineOptions{})
		if refusal == "" {
			must(t, errors.Join(checked, defined))
			return
		}
		wantError(t, checked, refusal)
		if wantError(t, defined, refusal); s.Generation() != before {
			t.Error("a refused migration committed something")
		}
	}
	define(", x Int64 DEFAULT intDiv(10, k)", `column "x": its default fails for a stored row`)
	define(", x Int64 DEFAULT intDiv(10, n)", "")
	define(", x Int64 DEFAULT 7", "OPTIMIZE TABLE")
	must(t, s.Optimize(t.Context(), "t", OptimizeOptions{Final: true}))
	define(", x Int64 DEFAULT 7", "")
	wantRows(t, s, "0 5 2")
}

func TestWorkBegunBeforeAWideningEndsWell(t *testing.T) {
	const narrow = "CREATE TABLE t (k UInt8, n Int64) ENGINE = SummingMergeTree PARTITION BY k ORDER BY k"
	dir := t.TempDir()
	s := filesOnly(openStore(t, dir, narrow))
	insert(t, s, "1 1")
	snapshot, tx := s.Snapshot(), s.Begin()
	must(t, tx.Insert(t.Context(), "t", blockOf(t, s, "1 2", "2 2")))
	must(t, s.DefineTables(t.Context(), []string{strings.Replace(narrow, "UInt8", "Decimal(30, 1)", 1)}, DefineOptions{}))
	must(t, tx.Commit())
	insert(t, s, "1 4", "1.5 4")
	wantRows(t, s, "1 7", "1.5 4", "2 2")
	must(t, s.Optimize(t.Context(), "t", OptimizeOptions{}))
	wantRows(t, s, "1 7", "1.5 4", "2 2")

	old, _ := snapshot.Table("t")
	path := old.Parts()[0].Path
	if isGone(s.fs, path) {
		t.Error("a snapshot lost its part")
	}
	if snapshot.Close(); !isGone(s.fs, path) {
		t.Error("a merged part outlived its last snapshot")
	}
}

func TestAPowerCutLeavesAllOfAMigrationOrNone(t *testing.T) {
	wider := []string{strings.Replace(sums, "n Int64", "n Decimal(30, 2)", 1), "CREATE TABLE added (k UInt8) ENGINE = MergeTree ORDER BY k"}
	outcomes := map[bool]int{}
	for seed := range uint64(24) {
		disk, armed, calls := simfs.NewDisk(), false, seed%4
		process := disk.Start(func(simfs.Call) simfs.Fault {
			if armed && calls == 0 {
				return simfs.Kill
			} else if armed {
				calls--
			}
			return simfs.None
		})
		s := openOn(t, process, "/d", sums)
		insert(t, s, "1 5")
		armed = true
		err := s.DefineTables(t.Context(), wider, DefineOptions{})
		disk.CutPower(rand.New(rand.NewPCG(seed, 0)))

		s = openOn(t, disk.Start(nil), "/d")
		added := s.current.find("added") != nil
		if widened := strings.Contains(s.current.find("t").DDL(), "Decimal"); widened != added || err == nil && !added {
			t.Errorf("seed %d: after %v, widened is %t and added is %t", seed, err, widened, added)
		}
		wantRows(t, s, "1 5")
		outcomes[added]++
	}
	if len(outcomes) != 2 {
		t.Errorf("the cuts all fell on one side of the commit: %v", outcomes)
	}
}
