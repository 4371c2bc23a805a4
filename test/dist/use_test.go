//go:build real

package dist

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/mergesink/mergesink/test/internal/service"
)

const interval = 20 * time.Millisecond

func (m *machine) start(line string, args ...string) *service.Service {
	s, err := service.Launch(m.command("exec "+line, args...))
	check(m.t, err)
	m.t.Cleanup(s.Kill)
	check(m.t, s.Listening(m.ctx))
	return s
}

func (m *machine) query(s *service.Service, sql string) string {
	return m.sh(`mergesink sql --url "$1" -q "$2"`, s.URL, sql)
}

var demoQuery = regexp.MustCompile(`(?s)-d '(.+?) FORMAT \w+'.*Ctrl-C`)

// runDemo waits for the first query that the demo prints to show a total.
func (m *machine) runDemo() {
	s := m.start("mergesink demo --listen 0")
	check(m.t, s.Poll(m.ctx, interval, func() (bool, error) {
		printed, total := demoQuery.FindStringSubmatch(s.Output()), 0
		if printed != nil {
			_, _ = fmt.Sscan(m.query(s, printed[1]), &total) // There may be no row yet.
		}
		return total > 0, nil
	}))
	if page, err := s.Get(m.ctx, "/ui/"); err != nil || !strings.Contains(page, "<title>") {
		m.t.Errorf("the console is not served: %v", err)
	}
	check(m.t, s.Terminate(time.Minute))
}

// runExample runs the shipped pipelines.yaml as it is, through a clean stop and a kill.
func (m *machine) runExample(file string) {
	const events = 300
	m.env = append(m.env, "LISTEN=0", "NATS_LISTEN=127.0.0.1:0")
	for run := int64(1); run <= 3; run++ {
		s := m.start(`mergesink run -c "$1"`, file)
		m.publish(s, events)
		_, err := s.Committed(m.ctx, "clicks", run*events, interval)
		check(m.t, err)
		views := run * events / 3
		want := fmt.Sprintf("0\t%d\t%d\n1\t%[1]d\t%[2]d\n2\t%[1]d\t%[2]d", views, views/4)
		if got := m.query(s, "SELECT site, views, revenue FROM site_minutes ORDER BY site"); got != want {
			m.t.Fatalf("run %d has:\n%s\nwant:\n%s", run, got, want)
		}
		if run == 2 {
			s.Kill()
		} else {
			check(m.t, s.Terminate(time.Minute))
		}
	}
}

var natsAddress = regexp.MustCompile(`(?i)nats.*(127\.0\.0\.1:\d+)`)

// publish sends views of three sites in turn, each worth a quarter, to the embedded broker.
func (m *machine) publish(s *service.Service, events int) {
	logged := natsAddress.FindStringSubmatch(s.Log())
	if logged == nil {
		m.t.Fatalf("the log has no address of NATS:\n%s", s.Log())
	}
	connection, err := nats.Connect(logged[1])
	check(m.t, err)
	defer connection.Close()
	for i := range events {
		event := fmt.Appendf(nil, `{"ts":"2026-03-01T12:00:07Z","site":%d,"kind":"view","price":0.25}`, i%3)
		check(m.t, s.Poll(m.ctx, interval, func() (bool, error) {
			_, err := connection.Request("clicks", event, time.Minute) // The stream replies once it has stored it.
			if errors.Is(err, nats.ErrNoResponders) {
				return false, nil // The pipeline has yet to create the stream.
			}
			return true, err
		}))
	}
}
