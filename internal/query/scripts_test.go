package query

import (
	"os"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/mergetree"
)

func TestMain(m *testing.M) {
	runtime.GOMAXPROCS(4) // Stages then run in parallel on any machine.
	m.Run()
}

func newEngine(t testing.TB, o Options, script string) *Engine {
	t.Helper()
	store, err := mergetree.Open(t.Context(), t.TempDir(), mergetree.Options{})
	if err != nil {
		t.Fatal(err)
	}
	e := New(store, o)
	t.Cleanup(func() {
		if err := store.Close(); err != nil {
			t.Error(err)
		}
		if held := e.MemoryInUse(); held != 0 {
			t.Errorf("%d bytes are still charged to queries", held)
		}
	})
	mustRun(t, e, script)
	return e
}

func run(t testing.TB, e *Engine, script string) (string, error) {
	var out strings.Builder
	err := e.NewSession(SessionOptions{}).RunScript(t.Context(), strings.NewReader(script), &out)
	return out.String(), err
}

func mustRun(t testing.TB, e *Engine, script string) string {
	t.Helper()
	out, err := run(t, e, script)
	if err != nil {
		t.Fatalf("%s\nfailed after:\n%s", err, out)
	}
	return out
}

func wantError(t *testing.T, err error, code, text string) {
	t.Helper()
	if err == nil || fault.CodeOf(err).Name != code || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v (%s), want %s with %q", err, fault.CodeOf(err).Name, code, text)
	}
}

func readFile(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// measurements matches the figures of the JSON formats that depend on the machine and the storage.
var measurements = regexp.MustCompile(`("(?:elapsed|rows_read|bytes_read)": )[0-9.]+`)

// Each .out file is what ClickHouse 26.7 printed for its script, with final = 1, in UTC.
func TestScriptsGiveClickHousesOutput(t *testing.T) {
	scripts, err := filepath.Glob("testdata/*.sql")
	if err != nil || len(scripts) == 0 {
		t.Fatal("no scripts", err)
	}
	for _, script := range scripts {
		for _, threads := range []string{"1", "4"} {
			t.Run(filepath.Base(script)+"/threads="+threads, func(t *testing.T) {
				got := mustRun(t, newEngine(t, Options{}, ""), "SET max_threads = "+threads+";\n"+readFile(t, script))
				want := readFile(t, strings.TrimSuffix(script, ".sql")+".out")
				compareLines(t, measurements.ReplaceAllString(got, "$1"), measurements.ReplaceAllString(want, "$1"))
			})
		}
	}
}

func compareLines(t *testing.T, got, want string) {
	t.Helper()
	gotLines, wantLines := strings.Split(got+"(end)", "\n"), strings.Split(want+"(end)", "\n")
	for i := range min(len(gotLines), len(wantLines)) {
		if gotLines[i] != wantLines[i] {
			t.Errorf("line %d:\n got %q\nwant %q", i+1, gotLines[i], wantLines[i])
			if len(gotLines) != len(wantLines) {
				return
			}
		}
	}
}

func TestRefusalsSayWhyAndChangeNothing(t *testing.T) {
	e := newEngine(t, Options{Protected: func(table string) bool { return table == "events" }}, `
		CREATE TABLE events (site UInt8, views UInt64) ENGINE = SummingMergeTree ORDER BY site;
		CREATE TABLE carts (id UInt8, sign Int8, next UInt16 MATERIALIZED id + 1) ENGINE = CollapsingMergeTree(sign) ORDER BY id;
		CREATE TABLE prices (p Array(Decimal(18, 2))) ENGINE = MergeTree ORDER BY tuple();
		INSERT INTO events VALUES (1, 1)`)
	for line := range strings.Lines(readFile(t, "testdata/refused.txt")) {
		if parts := strings.Split(strings.TrimSpace(line), " | "); line[0] != '#' {
			t.Run(parts[0], func(t *testing.T) {
				out, err := run(t, e, parts[0])
				if wantError(t, err, parts[1], parts[2]); out != "" {
					t.Errorf("it also wrote %q", out)
				}
			})
		}
	}
	compareLines(t, mustRun(t, e, "SELECT * FROM events; SELECT count() FROM carts"), "1\t1\n0\n")
}
