package monitoring

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/app/config"
	"github.com/mergesink/mergesink/internal/app/service"
)

var (
	selector    = regexp.MustCompile(`\b(mergesink_\w+|up\b)(\{[^}]*\})?`)
	matcher     = regexp.MustCompile(`(\w+)(=~|!~|!=|=)"([^"]*)"`)
	grouping    = regexp.MustCompile(`\b(?:by|without|on|ignoring|group_left) ?\(([^)]*)\)`)
	shownLabel  = regexp.MustCompile(`\{\{ ?(?:\$labels\.)?(\w+) ?\}\}`)
	labelValues = regexp.MustCompile(`^label_values\((.*), (\w+)\)$`)
	word        = regexp.MustCompile(`\w+`)
)

// exposed holds the values of each label of each metric.
type exposed map[string]map[string][]string

// parseScrape adds what Prometheus does: the metric up, and the labels job and instance.
func parseScrape(page string) exposed {
	e := exposed{}
	for line := range strings.Lines("up 1\n" + page) {
		if at := selector.FindStringSubmatch(line); at != nil && line[0] != '#' {
			if e[at[1]] == nil {
				e[at[1]] = map[string][]string{"job": {"mergesink"}, "instance": {"localhost:8123"}}
			}
			for _, m := range matcher.FindAllStringSubmatch(at[2], -1) {
				e[at[1]][m[1]] = append(e[at[1]][m[1]], m[3])
			}
		}
	}
	return e
}

// lacks returns the metrics, labels and values that a query names in vain.
func (e exposed) lacks(q query) (missing []string) {
	known := map[string]bool{}
	for _, at := range selector.FindAllStringSubmatch(q.expr, -1) {
		if e[at[1]] == nil {
			missing = append(missing, at[1])
			continue
		}
		for label := range e[at[1]] {
			known[label] = true
		}
		for _, m := range matcher.FindAllStringSubmatch(at[2], -1) {
			if !matches(e[at[1]][m[1]], m[3]) {
				missing = append(missing, m[0])
			}
		}
	}
	if len(known)+len(missing) == 0 {
		return []string{"any metric"}
	}
	for _, list := range slices.Concat(grouping.FindAllStringSubmatch(q.expr, -1), shownLabel.FindAllStringSubmatch(q.text, -1)) {
		missing = append(missing, slices.DeleteFunc(word.FindAllString(list[1], -1), func(label string) bool { return known[label] })...)
	}
	return missing
}

// matches wants a value for each of a pattern's alternatives, and any for a dashboard's variable.
func matches(values []string, pattern string) bool {
	if strings.HasPrefix(pattern, "$") {
		return len(values) > 0
	}
	return !slices.ContainsFunc(strings.Split(pattern, "|"), func(one string) bool {
		return !slices.ContainsFunc(values, regexp.MustCompile("^"+one+"$").MatchString)
	})
}

// scrapeService runs the service, and scrapes it once it knows its lag.
func scrapeService(t *testing.T) string {
	c, err := config.Parse(filepath.Join(t.TempDir(), "pipelines.yaml"), []byte(everything), nil)
	check(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	s, err := service.Open(ctx, c, slog.New(slog.DiscardHandler))
	check(t, err)
	done := make(chan error, 1)
	go func() { done <- s.Run(ctx) }()
	t.Cleanup(func() { check(t, <-done) })
	return scrape(ctx, t, fmt.Sprint("http://", s.Address()))
}

func scrape(ctx context.Context, t *testing.T, url string) string {
	for ; ; time.Sleep(5 * time.Millisecond) {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, url+"/metrics", nil)
		check(t, err)
		reply, err := http.DefaultClient.Do(request)
		check(t, err)
		page, err := io.ReadAll(reply.Body)
		check(t, errors.Join(err, reply.Body.Close()))
		// The two are read one after the other, so one may be known a scrape earlier.
		if text := string(page); strings.Contains(text, "\nmergesink_partition_lag_seconds{") && strings.Contains(text, "\nmergesink_pipeline_lag_seconds{") {
			return text
		}
	}
}

func TestRulesAndDashboardNameOnlyWhatIsExposed(t *testing.T) {
	page := scrapeService(t)
	if runtime.GOOS == "darwin" { // On macOS, only cgo could read the resident memory.
		page += "mergesink_process_resident_memory_bytes 0\n"
	}
	e := parseScrape(page)
	for _, q := range slices.Concat(alertQueries(t), dashboardQueries(t)) {
		if missing := e.lacks(q); len(missing) > 0 {
			t.Errorf("%s: a scrape lacks %q", q.owner, missing)
		}
	}
	for _, wrong := range []query{
		{expr: "mergesink_table_bytes"},
		{expr: "vector(1)"},
		{expr: `mergesink_table_parts{pipeline=~"$pipeline"}`},
		{expr: `mergesink_pipeline_state{state=~"halted|stopped"}`},
		{expr: "sum by (instance, topic) (mergesink_partition_lag_seconds)"},
		{expr: "mergesink_merges_total", text: "{{ $labels.table }}"},
		{expr: "mergesink_merges_total", text: "{{table}}"},
	} {
		if missing := e.lacks(wrong); len(missing) != 1 {
			t.Errorf("the mistake in %+v was reported as %q", wrong, missing)
		}
	}
}
