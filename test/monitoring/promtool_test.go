//go:build real

package monitoring

import (
	"context"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"gopkg.in/yaml.v3"

	"github.com/mergesink/mergesink/internal/testkit/cache"
	"github.com/mergesink/mergesink/test/internal/service"
)

func promtool(t *testing.T, input string, args ...string) error {
	program, err := cache.Promtool(t.Context())
	check(t, err)
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stdin = strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		return errors.Join(err, errors.New(string(output)))
	}
	return nil
}

func TestPromtoolPassesTheRules(t *testing.T) {
	t.Parallel()
	check(t, promtool(t, "", "check", "rules", "--lint-fatal", rulesFile))
	for _, file := range ruleTestFiles {
		check(t, promtool(t, "", "test", "rules", file))
	}
}

func TestPromtoolParsesTheDashboardsQueries(t *testing.T) {
	t.Parallel()
	check(t, parse(t, dashboardQueries(t)))
	if parse(t, []query{{expr: "rate(mergesink_merges_total)"}}) == nil {
		t.Error("a rate without a range was accepted")
	}
}

// parse gives the queries to promtool as recording rules.
func parse(t *testing.T, queries []query) error {
	expand := strings.NewReplacer("$__rate_interval", "1m", "$__range", "3h")
	var rules []map[string]any
	for _, q := range queries {
		rules = append(rules, map[string]any{"record": "panel", "expr": expand.Replace(q.expr)})
	}
	text, err := yaml.Marshal(map[string]any{"groups": []any{map[string]any{"name": "dashboard", "rules": rules}}})
	path := filepath.Join(t.TempDir(), "rules.yml")
	check(t, errors.Join(err, os.WriteFile(path, text, 0o644)))
	return promtool(t, "", "check", "rules", "--lint=none", path)
}

func TestPromtoolPassesTheExposition(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	binary, err := service.Build(t.Context(), dir)
	check(t, errors.Join(err, os.WriteFile(filepath.Join(dir, "pipelines.yaml"), []byte(everything), 0o644)))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	s, err := service.Launch(exec.CommandContext(ctx, binary, "run", "-c", filepath.Join(dir, "pipelines.yaml")))
	check(t, err)
	defer s.Kill()
	check(t, s.Listening(ctx))
	check(t, s.Query(ctx, `CREATE TABLE "a \" b" (n UInt8) ENGINE = MergeTree ORDER BY n`, io.Discard))
	page := scrape(ctx, t, s.URL)
	check(t, promtool(t, page, "check", "metrics"))
	if promtool(t, page+"# TYPE wrong_milliseconds counter\nwrong_milliseconds 1\n", "check", "metrics") == nil {
		t.Error("a name against the conventions was accepted")
	}
}
