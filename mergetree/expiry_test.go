package mergetree

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

// A bubble's clock starts at 2000-01-01.
const day = 24 * time.Hour

func inBubble(t *testing.T, ddl string, test func(*testing.T, *Store)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) { test(t, openStore(t, t.TempDir(), ddl)) })
}

func elapse(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func storedRows(s *Store) (rows int64) {
	for _, p := range partsOf(s) {
		rows += p.Rows
	}
	return rows
}

func wantColumn(t *testing.T, s *Store, name string, want ...string) {
	t.Helper()
	if got := read(t, s, ScanOptions{Final: true, Columns: []string{name}}); !slices.Equal(got, want) {
		t.Fatalf("%s is %q, want %q", name, got, want)
	}
}

func TestExpiredPartsAreDroppedUnread(t *testing.T) {
	t.Parallel()
	const ddl = "CREATE TABLE t (ts DateTime, n UInt8) ENGINE = MergeTree PARTITION BY toDate(ts) ORDER BY n"
	for _, ttl := range []string{"ts + INTERVAL 7 DAY", "toDate(ts) + 7", "toStartOfHour(ts) + INTERVAL 1 WEEK", "ts + INTERVAL 1 MONTH"} {
		inBubble(t, ddl, func(t *testing.T, s *Store) {
			insert(t, s, "1999-06-01T01:00:00 1", "1999-06-01T09:00:00 2", "2000-01-01T00:00:00 3")
			must(t, os.Truncate(partsOf(s)[0].Path, 0)) // Any read of this part would fail.
			must(t, s.AlterTable(ddl+" TTL "+ttl))
			wantColumn(t, s, "n", "3")
			synctest.Wait()
			if stats := s.Stats(); stats.ExpiredParts != 1 || stats.ExpiredRows != 2 || stats.Merges+stats.MergeFailures != 0 {
				t.Fatalf("%s: %+v", ttl, stats)
			}
			if elapse(40 * day); storedRows(s) != 0 {
				t.Fatalf("%s: an idle table kept its rows", ttl)
			}
		})
	}
}

func TestRowsAreHiddenAtOnceAndRewrittenAtABoundedRate(t *testing.T) {
	t.Parallel()
	for settings, want := range map[string]struct{ merges, rows int64 }{
		"merge_with_ttl_timeout = 14400": {2, 24*60 - 2*241}, // Each rewrite removes the rows of 240 minutes, both ends included.
		"merge_with_ttl_timeout = 3600":  {9, 24*60 - 9*61},
		"ttl_only_drop_parts = 1":        {0, 24 * 60},
	} {
		inBubble(t, "CREATE TABLE t (ts DateTime) ENGINE = MergeTree ORDER BY ts TTL ts + INTERVAL 1 DAY SETTINGS "+settings, func(t *testing.T, s *Store) {
			var lines []string
			for minute := range int64(24 * 60) {
				lines = append(lines, fmt.Sprint(time.Now().Unix()+60*minute))
			}
			insert(t, filesOnly(s), lines...)
			elapse(day - time.Second)
			before := s.Snapshot()
			defer before.Close()
			elapse(10*time.Hour + time.Second)
			if shown := len(read(t, s, ScanOptions{Columns: []string{}})); shown != 14*60-1 {
				t.Errorf("%s: %d rows are shown", settings, shown)
			}
			if then, err := tryRead(t, before, ScanOptions{}); err != nil || len(then) != len(lines) {
				t.Errorf("%s: an earlier snapshot has %d rows: %v", settings, len(then), err)
			}
			if stats := s.Stats(); stats.Merges != want.merges || storedRows(s) != want.rows || stats.ExpiredRows != 24*60-want.rows {
				t.Errorf("%s: %d rows are stored after %+v", settings, storedRows(s), stats)
			}
		})
	}
}

func TestAPartIsNeitherReadNorRewrittenAgainForNothing(t *testing.T) {
	t.Parallel()
	inBubble(t, "CREATE TABLE t (d Date, level String) ENGINE = MergeTree ORDER BY d TTL d + 1 WHERE level = 'debug'", func(t *testing.T, s *Store) {
		insert(t, filesOnly(s), "2000-01-01 debug", "2000-01-01 info")
		elapse(2 * day)
		wantColumn(t, s, "level", "info")
		must(t, os.Truncate(partsOf(s)[0].Path, 0))
		if elapse(30 * day); s.Stats().Merges != 1 || s.Stats().MergeFailures != 0 || storedRows(s) != 1 {
			t.Fatalf("%+v", s.Stats())
		}
	})
}

func TestADeadlineThatIsMissingOrOutOfRangeNeverComes(t *testing.T) {
	t.Parallel()
	for _, c := range []struct{ columns, ttl, expires, stays string }{
		{"x DateTime", "x", "1", "0"},
		{"x DateTime", "nullIf(x, toDateTime(5)) + INTERVAL 1 DAY", "1", "5"},
		{"x DateTime", "x + INTERVAL 10 YEAR", "1", "2100-01-01T00:00:00"},
		{"x DateTime('Europe/Berlin')", "x + INTERVAL 3000 DAY", "1", "2100-01-01T00:00:00"},
		{"x DateTime", "x + 315360000", "1", "2100-01-01T00:00:00"},
		{"x Date", "x + 3650", "1970-01-02", "2149-01-01"},
		{"x Date", "x + INTERVAL 1 HOUR", "1970-01-02", "2120-01-01"},
		{"x Date", "toDateTime(x)", "1970-01-02", "2120-01-01"},
		{"x Date32", "toStartOfMonth(x) + 1", "1980-01-02", "2160-01-01"},
		{"x DateTime64(3)", "toDateTime(x) + INTERVAL 1 DAY", "1980-01-01T00:00:00.5", "2110-01-01T00:00:00"},
		{"x DateTime64(3)", "toStartOfDay(x)", "1980-01-01T00:00:00.5", "2110-01-01T00:00:00"},
		{"x DateTime64(9)", "x + INTERVAL 3650 DAY", "1980-01-01T00:00:00.123456789", "2260-01-01T00:00:00"},
		{"x UInt64", "toDateTime(x) + INTERVAL 1 DAY", "1", "946684800000"},
		{"x UInt32", "toDateTime('1990-01-01') + toIntervalDay(x)", "1", "49711"},
		{"x UInt64", "toDateTime('1990-01-01') + toIntervalDay(x)", "1", "18446744073709551615"},
	} {
		ddl := fmt.Sprintf("CREATE TABLE t (n UInt8, %s) ENGINE = MergeTree ORDER BY n TTL %s", c.columns, c.ttl)
		inBubble(t, ddl, func(t *testing.T, s *Store) {
			t.Log(ddl)
			insert(t, s, "2 "+c.stays)
			insert(t, s, "1 "+c.expires)
			wantColumn(t, s, "n", "2")
			if elapse(day); storedRows(s) != 1 {
				t.Fatalf("%d rows are stored", storedRows(s))
			}
			wantColumn(t, s, "n", "2")
		})
	}
}

// Each key's rows have deadlines in no order, so an expired row often hides one that is not.
func TestExpiryNeverChangesWhichRowOfAKeyCounts(t *testing.T) {
	t.Parallel()
	for engine, seed := range map[string]uint64{"CollapsingMergeTree(sign)": 1, "ReplacingMergeTree": 2, "ReplacingMergeTree(n)": 3} {
		ddl := "CREATE TABLE t (id UInt8, n UInt32, ends DateTime, sign Int8) ENGINE = " + engine +
			" PARTITION BY id % 2 ORDER BY id TTL ends SETTINGS merge_with_ttl_timeout = 2, index_granularity = 2"
		inBubble(t, ddl, func(t *testing.T, s *Store) {
			random, ends, latest := rand.New(rand.NewPCG(seed, 0)), map[int]int64{}, map[int]int{}
			soon := func() int64 { return time.Now().Unix() - 5 + random.Int64N(40) }
			for n := range 80 {
				id, lines := random.IntN(8), []string{}
				if _, exists := ends[id]; exists && strings.HasPrefix(engine, "Collapsing") {
					lines = append(lines, fmt.Sprint(id, latest[id], soon(), -1))
				}
				ends[id], latest[id] = soon(), n
				insert(t, s, append(lines, fmt.Sprint(id, n, ends[id], 1))...)
				elapse(time.Duration(random.IntN(4)) * time.Second)
				var want []string
				for _, id := range []int{0, 2, 4, 6, 1, 3, 5, 7} {
					if ends[id] > time.Now().Unix() {
						want = append(want, fmt.Sprint(latest[id]))
					}
				}
				wantColumn(t, s, "n", want...)
			}
			if elapse(time.Minute); storedRows(s) != 0 || s.Stats().ExpiredRows == 0 {
				t.Fatalf("%s: %d rows are left after %+v", engine, storedRows(s), s.Stats())
			}
		})
	}
}

func TestALateEventMakesNoPartialSum(t *testing.T) {
	t.Parallel()
	const ddl = "CREATE TABLE t (d Date, n UInt64) ENGINE = SummingMergeTree ORDER BY d"
	inBubble(t, ddl+" TTL d + 2", func(t *testing.T, s *Store) {
		must(t, s.PauseMerges("t", true))
		insert(t, s, "2000-01-01 1", "2000-01-09 2")
		insert(t, s, "2000-01-01 4")
		elapse(3 * day)
		if wantColumn(t, s, "n", "2"); storedRows(s) != 3 {
			t.Fatal("rows were removed while merges were stopped")
		}
		must(t, s.PauseMerges("t", false))
		synctest.Wait()
		insert(t, s, "2000-01-01 8")
		wantColumn(t, s, "n", "2")
		must(t, s.Optimize(t.Context(), "t", OptimizeOptions{Expired: true}))
		must(t, s.AlterTable(ddl))
		wantColumn(t, s, "n", "2")
	})
}

func TestRemovalDoubtsAClockThatJumpsForward(t *testing.T) {
	t.Parallel()
	var c expiryClock
	start := time.Unix(1e9, 0)
	for _, step := range []struct{ elapsed, offset, wantOffset time.Duration }{
		{0, 0, 0},
		{time.Minute, time.Second, time.Second},
		{2 * time.Minute, 900 * day, time.Second},
		{time.Hour, 900 * day, time.Second},
		{61 * time.Minute, 0, 0}, // The clock is corrected in time.
		{2 * time.Hour, -day, -day},
		{3 * time.Hour, day, -day},
		{4 * time.Hour, day, day},
	} {
		steady := start.Add(step.elapsed)
		if got := c.read(steady.Add(step.offset), step.elapsed).Sub(steady); got != step.wantOffset {
			t.Errorf("after %v it is off by %v, want %v", step.elapsed, got, step.wantOffset)
		}
	}
}

func TestHeldPartsOutlastTheirTTL(t *testing.T) {
	t.Parallel()
	inBubble(t, "CREATE TABLE t (d Date) ENGINE = MergeTree PARTITION BY toYear(d) ORDER BY d TTL d + 1", func(t *testing.T, s *Store) {
		insert(t, s, "2000-01-01", "2001-01-01", "2001-12-01")
		hold := func(held bool) {
			s.mu.Lock()
			defer s.mu.Unlock()
			for p := range s.current.find("t").parts() {
				p.hold.Store(held)
			}
			s.agenda.wakeTable(s.current.find("t"))
			s.notifyLocked()
		}
		hold(true)
		elapse(400 * day)
		if wantRows(t, s, "2001-12-01"); storedRows(s) != 3 {
			t.Fatalf("%d rows are stored", storedRows(s))
		}
		hold(false)
		if synctest.Wait(); storedRows(s) != 1 {
			t.Fatalf("%d rows are stored after the release", storedRows(s))
		}
	})
}
