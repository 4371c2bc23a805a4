package e2e

import (
	"os"
	"path/filepath"
	"testing"
)

// The first release wrote these folders with the scripts beside them.
func (s *site) copyFolder(name string) {
	check(s.t, os.CopyFS(filepath.Join(s.dir, "data"), os.DirFS(filepath.Join("testdata", "corrected_keys", name))))
}

func TestKeysOfTheFirstReleaseFollowCorrectedFunctions(t *testing.T) {
	t.Parallel()
	s := emptySite(t)
	s.copyFolder("ordered")
	const bucket = " WHERE toStartOfInterval(ts, INTERVAL 2 HOUR) = toDateTime('2026-03-29 03:00:00', 'Europe/Berlin');"
	const reads = "SELECT count(), sum(n) FROM sorted" + bucket + "SELECT count() FROM parted" + bucket + "SELECT count() FROM indexed" + bucket +
		"SELECT count(), sum(n) FROM days; SELECT sum(n) FROM days WHERE toDate(d, 'UTC') = '2022-01-18';"
	const want = "12\t24\n12\n12\n40\t80\n2\n"
	sameLines(t, "as stored", s.queryFolder("data", "SYSTEM STOP MERGES;"+reads), want)
	s.queryFolder("data", "OPTIMIZE TABLE sorted FINAL; OPTIMIZE TABLE days FINAL")
	sameLines(t, "after merges", s.queryFolder("data", reads), want)
}

func TestRowsThatACorrectionPutsOutOfOrderAreRefused(t *testing.T) {
	t.Parallel()
	s := emptySite(t)
	s.copyFolder("disordered")
	p := s.launch("sql", "--data-dir", "data", "-q", "SELECT count() FROM days")
	if p.exitCode() != 1 {
		t.Errorf("it answered %q", p.Output())
	}
	expectTexts(t, p.Log(), `table "days"`, "out of order", "INSERT SELECT")
}
