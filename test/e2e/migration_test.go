package e2e

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// edited replaces each old text by the new one that follows it.
func edited(config string, edits ...string) string {
	return strings.NewReplacer(edits...).Replace(config)
}

// checked runs `check`, and returns all that it printed.
func (s *site) checked(status int) string {
	s.t.Helper()
	p := s.launch("check")
	if got := p.exitCode(); got != status {
		s.t.Fatalf("check ended with %d, want %d:\n%s", got, status, p.Log())
	}
	return p.Output() + p.Log()
}

func mentions(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("no %q in:\n%s", part, text)
		}
	}
}

func TestAMeasureAndADimensionAreAddedAfterACrash(t *testing.T) {
	t.Parallel()
	s, shop := newSite(t, broker.Kinds()[0], shopConfig), newShop(8)
	load := startLoad(s, shop)
	killUnderLoad(s, load, 30*time.Millisecond)
	before := inspectCrash(s)

	s.configure(edited(shopConfig,
		"{day: Date, store: UInt32,", "{later: UInt8, day: Date32, kind: String, store: Int64,",
		"[day, store]", "[day, store, kind]",
		"changes: 1,", `changes: 1, later: 1, kind: "if(sign > 0, 'state', 'cancel')",`,
		"{cart: UInt32, cents: UInt32,", "{cart: Int64, cents: 'Decimal(12, 2)',"))
	changes := []string{
		"column later (UInt64) is added as a measure", "column kind (String) is added as a dimension",
		"order_by changes from (day, store) to (day, store, kind)", "column cart changes from UInt32 to Int64",
	}
	mentions(t, s.checked(0), append(changes, "table totals: will be changed", "table changes: unchanged")...)
	p := s.start()
	mentions(t, p.Log(), changes...)
	p.Kill()
	killUnderLoad(s, load, 30*time.Millisecond)
	check(t, load.stop())

	var totals, carts []string
	for _, key := range slices.Sorted(maps.Keys(shop.totals)) {
		totals = append(totals, fmt.Sprintf("%s\t%d\t%d", key, shop.totals[key][0], shop.totals[key][1]))
	}
	for _, cart := range slices.Sorted(maps.Keys(shop.carts)) {
		carts = append(carts, fmt.Sprintf("%d\t%d", cart, shop.carts[cart]))
	}
	p = s.start()
	p.expectCounts(shop.events-shop.bad, shop.bad, 0)
	for _, merged := range []bool{false, true} {
		if merged {
			p.expect("OPTIMIZE TABLE totals FINAL")
			p.expect("OPTIMIZE TABLE carts FINAL")
		}
		p.expect("SELECT day, store, sum(changes), sum(net) FROM totals GROUP BY day, store ORDER BY day, toString(store)", totals...)
		p.expect("SELECT cart, cents FROM carts ORDER BY cart", carts...)
		p.expect("SELECT DISTINCT kind, later = changes, later = 0 FROM totals ORDER BY kind", "\t0\t1", "cancel\t1\t0", "state\t1\t0")
		var older int64
		_, err := fmt.Sscan(p.query("SELECT sum(changes) FROM totals WHERE kind = ''"), &older)
		if err != nil || older > before || older < before-shop.bad {
			t.Errorf("%d rows are without the dimension (%v), of %d events before the crash", older, err, before)
		}
	}
	p.stop()
}

const visitsConfig = `
tables:
  visits:
    engine: SummingMergeTree
    columns: {site: UInt32, page: String, views: UInt64}
    order_by: [site, page]
pipelines:
  main:
    source: $SOURCE
    flush: {interval: 10ms}
    into: visits
`

func (s *site) dataFiles() map[string]string {
	files, folder := map[string]string{}, os.DirFS(filepath.Join(s.dir, "data"))
	check(s.t, fs.WalkDir(folder, ".", func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := fs.ReadFile(folder, path)
		files[path] = string(data)
		return err
	}))
	return files
}

func TestRefusedChangesWriteNothingAndATableLeftOutStays(t *testing.T) {
	t.Parallel()
	s := newSite(t, broker.Kinds()[0], visitsConfig)
	s.publish(`{"site":70000,"page":"a","views":3}`)
	p := s.start()
	p.committed(1)
	p.stop()
	before := s.dataFiles()
	for refusal, edits := range map[string][]string{
		`column "page": it is in a key`:              {" page: String,", "", ", page]", "]"},
		"UInt16 does not keep every value of UInt32": {"UInt32", "UInt16"},
		"keep SummingMergeTree":                      {"Summing", "Replacing"},
	} {
		s.configure(edited(visitsConfig, append(edits, "tables:", "tables:\n  another: {engine: MergeTree, columns: {a: UInt8}, order_by: a}")...))
		p := s.launch("run")
		status := p.exitCode()
		if status == 0 || !maps.Equal(before, s.dataFiles()) {
			t.Errorf("%s: the start ended with %d, or wrote to the folder", refusal, status)
		}
		for _, printed := range []string{p.Log(), s.checked(status)} {
			mentions(t, printed, refusal, "declare it under another name")
		}
	}

	s.configure(edited(visitsConfig, "visits", "recent"))
	mentions(t, s.checked(0), "table visits: not declared; it keeps its data")
	s.publish(`{"site":1,"page":"b","views":4}`)
	p = s.start()
	p.committed(2)
	p.expect("SELECT * FROM visits", "70000\ta\t3")
	p.expect("SELECT * FROM recent", "1\tb\t4")
	p.stop()
}

func TestCheckAndStartWarnOfIdleColumns(t *testing.T) {
	t.Parallel()
	s := newSite(t, broker.Kinds()[0], edited(visitsConfig,
		"views: UInt64", "views: UInt64, title: String, clicks: UInt64",
		"into:", "fields: {site: UInt32, page: String, title: String, views: UInt64}\n    into:"))
	p := s.start()
	for _, printed := range []string{s.checked(0), p.Log()} {
		mentions(t, printed, "is neither in a key nor summed, so it keeps the value of the first row of each key",
			"column clicks of table visits matches no field, so it will always hold its default")
	}
	s.publish(`{"site":1,"page":"a","title":"first","views":1,"clicks":9}`, `{"site":1,"page":"a","title":"second","views":1}`)
	p.committed(2)
	p.expect("SELECT title, views, clicks FROM visits", "first\t2\t0")
	p.stop()
}
