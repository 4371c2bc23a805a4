package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/test/internal/service"
)

func TestStatusHealthAndMetrics(t *testing.T) {
	onEachBroker(t, visits, func(t *testing.T, s *site) {
		const now = "2026-03-01 12:00:00"
		s.publish(visit(now, "news", 1, 1, 1), visit(now, "shop", 2, 1, 1), visit(now, "maps", 3, 1, 1), "?", "!", "")
		p := s.start()
		p.expectCounts(3, 2, 1)
		p.eventually("a running pipeline without lag", func() bool {
			status := p.status()
			return status.State == "running" && status.Error == "" && status.Lag == 0
		})
		for _, path := range []string{"/healthz", "/readyz", "/ping"} {
			sameLines(t, path, p.get(path), "Ok.\n")
		}

		var status struct {
			Tables map[string]struct{ Parts, Rows, Bytes int64 }
		}
		check(t, json.Unmarshal([]byte(p.get("/v1/status")), &status))
		if table := status.Tables["site_minutes"]; table.Parts < 1 || table.Rows != 3 || table.Bytes < 1 {
			t.Errorf("the status of site_minutes is %+v, want 3 rows in some parts", table)
		}

		metrics := p.get("/metrics")
		for line := range strings.Lines(metrics) {
			if family, _, _ := strings.Cut(line, "_"); line[0] != '#' && family != "mergesink" && family != "go" && family != "process" {
				t.Errorf("a metric lacks the prefix: %s", line)
			}
		}
		for outcome, count := range map[string]int{"applied": 3, "dead_lettered": 2, "skipped": 1} {
			if want := fmt.Sprintf("mergesink_events_total{outcome=%q,pipeline=\"main\"} %d\n", outcome, count); !strings.Contains(metrics, want) {
				t.Errorf("the metrics lack %s", want)
			}
		}
	})
}

func TestFormats(t *testing.T) {
	s := visitsSite(t)
	s.publish(visit("2026-03-01 12:00:30", "a\t\"b\"é", 1, 7, 1))
	p := s.start()
	p.committed(1)

	const sql = "SELECT minute, site, toInt32(seconds) AS total FROM site_minutes"
	const tsv = "2026-03-01 12:00:00\ta\\t\"b\"é\t7"
	p.expect(sql, tsv)
	p.expect(sql+" FORMAT TSV", tsv)
	p.expect(sql+" FORMAT JSONEachRow", `{"minute":"2026-03-01 12:00:00","site":"a\t\"b\"é","total":7}`)
	sameLines(t, "GET", p.get("/?query="+url.QueryEscape(sql)), tsv+"\n")

	var reply struct {
		Meta []struct{ Name, Type string }
		Data []map[string]any
		Rows int
	}
	check(t, json.Unmarshal([]byte(p.query(sql+" FORMAT JSON")), &reply))
	sameLines(t, "FORMAT JSON", fmt.Sprint(reply),
		"{[{minute DateTime} {site String} {total Int32}] [map[minute:2026-03-01 12:00:00 site:a\t\"b\"é total:7]] 1}")

	client := s.launch("sql", "--url", p.URL, "-q", sql)
	check(t, client.Wait())
	sameLines(t, "mergesink sql --url", client.Output(), tsv+"\n")
}

func TestRefusedStatementsChangeNothing(t *testing.T) {
	s := visitsSite(t)
	s.publish(visit("2026-03-01 12:00:00", "news", 1, 7, 1))
	p := s.start()
	p.committed(1)

	refused := func(err error, want string) {
		t.Helper()
		if reply, ok := errors.AsType[*service.HTTPError](err); !ok || !strings.HasPrefix(reply.Body, "Code: ") || !strings.Contains(reply.Body, want) {
			t.Errorf("got %v, want a refusal in ClickHouse's shape that holds %q", err, want)
		}
	}
	refused(p.Query(s.ctx, "SELECT * FROM site_minute", io.Discard), "site_minutes")
	refused(p.Query(s.ctx, "DROP TABLE site_minutes", io.Discard), "site_minutes")
	_, err := p.Get(s.ctx, "/?query="+url.QueryEscape("INSERT INTO site_minutes VALUES (0, 'x', 1, 1)"))
	refused(err, "POST")
	p.expect("SELECT site, seconds FROM site_minutes", "news\t7")
}
