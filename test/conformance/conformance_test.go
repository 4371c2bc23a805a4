// Package conformance holds scripts with the output that ClickHouse 26.7 gave for them, with
// final = 1, in UTC. They run through the code of `mergesink sql`.
package conformance

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/shell"
	"github.com/mergesink/mergesink/internal/base/fault"
)

func run(t *testing.T, script string) (string, error) {
	var out strings.Builder
	err := shell.Job{
		Script: strings.NewReader(script), Out: &out, Format: "TabSeparated",
		Memory: config.DefaultMemory(), Logger: slog.New(slog.DiscardHandler),
	}.OnScratch(t.Context())
	return out.String(), err
}

func read(t *testing.T, name string) string {
	t.Helper()
	data, err := os.ReadFile(name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestScripts(t *testing.T) {
	scripts, err := filepath.Glob("testdata/*.sql")
	if err != nil || len(scripts) == 0 {
		t.Fatal("no scripts", err)
	}
	for _, script := range scripts {
		t.Run(filepath.Base(script), func(t *testing.T) {
			t.Parallel()
			got, err := run(t, read(t, script))
			if want := read(t, strings.TrimSuffix(script, ".sql")+".out"); err != nil || got != want {
				t.Errorf("error: %v\ngot:\n%s\nwant:\n%s", err, got, want)
			}
		})
	}
}

// Each line of refused.txt is a script whose last statement, and no other, ClickHouse refuses.
func TestRefusals(t *testing.T) {
	for script := range strings.SplitSeq(strings.TrimSpace(read(t, "testdata/refused.txt")), "\n") {
		allButLast := script[:strings.LastIndex(strings.TrimSuffix(script, ";"), ";")+1]
		if _, err := run(t, allButLast); err != nil {
			t.Errorf("%s\nfails before its last statement: %v", script, err)
		}
		_, err := run(t, script)
		if code := fault.CodeOf(err); err == nil || code == fault.Syntax || code == fault.NotImplemented || code == fault.Unknown {
			t.Errorf("%s\nmust be understood and refused, but gave: %v", script, err)
		}
	}
}
