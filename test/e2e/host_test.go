package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/child"
	"github.com/mergesink/mergesink/test/internal/service"
)

const postedCounts = `
data_dir: data
http: {listen: "127.0.0.1:0"}
tables:
  counts: {engine: SummingMergeTree, columns: {key: String, n: UInt64}, order_by: key}
pipelines:
  main: {source: {http: {}}, into: [counts], flush: {interval: 10ms}}
`

func (s *site) writeConfig(text string) {
	check(s.t, os.WriteFile(filepath.Join(s.dir, "pipelines.yaml"), []byte(text), 0o644))
}

func (p *process) postEvents(body string) {
	p.t.Helper()
	p.expectReply(http.MethodPost, "/v1/pipelines/main/events", body, http.StatusOK, "")
}

func TestTheServiceOutlivesTheReaderOfItsLog(t *testing.T) {
	t.Parallel()
	s := emptySite(t)
	s.writeConfig(postedCounts)
	reader, writer, err := os.Pipe()
	check(t, err)
	cmd := s.command("run")
	cmd.Stderr = writer
	started, err := child.Start(cmd)
	check(t, err)
	t.Cleanup(started.Kill)
	check(t, writer.Close())

	var address string
	for found := false; !found; {
		var word string
		_, err := fmt.Fscan(reader, &word)
		check(t, err)
		address, found = strings.CutPrefix(word, "address=")
	}
	check(t, reader.Close())

	p := &process{Service: &service.Service{Process: started, URL: "http://" + address}, t: t, ctx: s.ctx}
	check(t, p.Signal(syscall.SIGHUP)) // A reload is logged, and so is a stop.
	p.metricBetween("config_last_reload_timestamp_seconds", 1, 1e12)
	p.postEvents(`{"key":"a","n":1}`)
	p.expect("SELECT n FROM counts", "1")
	p.stop()
}

// startWithFiles runs the service under a limit on open files, which it cannot raise.
func (s *site) startWithFiles(limit int) *process {
	cmd := s.command()
	shell := exec.CommandContext(s.ctx, "sh", "-c", fmt.Sprintf(`ulimit -n %d && exec "$0" run`, limit), cmd.Path)
	shell.Dir, shell.Env = cmd.Dir, cmd.Env
	started, err := service.Launch(shell)
	check(s.t, err)
	s.t.Cleanup(started.Kill)
	check(s.t, started.Listening(s.ctx))
	return &process{Service: started, t: s.t, ctx: s.ctx}
}

// crowd opens connections that each send a text, and then nothing more.
func (p *process) crowd(count int, text string) {
	for range count {
		conn, err := net.Dial("tcp", strings.TrimPrefix(p.URL, "http://"))
		check(p.t, err)
		p.t.Cleanup(func() { conn.Close() })
		_, _ = io.WriteString(conn, text) // The service may have closed the connection already.
	}
}

func TestConnectionsLeaveRoomForCommitsAndProbes(t *testing.T) {
	t.Parallel()
	const files = 256
	for name, text := range map[string]string{
		"silent":        "",
		"idle":          "GET /v1/whoami HTTP/1.1\r\nHost: localhost\r\n\r\n",
		"stalled posts": "POST /v1/pipelines/main/events HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n{",
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := emptySite(t)
			s.writeConfig(strings.Replace(postedCounts, `:0"}`, `:0", limits: {client_wait: 1h}}`, 1))
			p := s.startWithFiles(files)
			p.crowd(2*files, text)
			p.get("/healthz")
			p.get("/readyz")

			// A request is refused until one of those that hold the places has stalled for a moment.
			p.eventually("a place for a request", func() bool { _, err := p.Get(p.ctx, "/v1/status"); return err == nil })
			p.postEvents(`{"key":"a","n":1}`)
			p.expect("SELECT n FROM counts", "1")
			for _, want := range []string{"the limit on open files is low", "HTTP connections are at their limit"} {
				if !strings.Contains(p.Log(), want) {
					t.Errorf("the log lacks %q:\n%s", want, p.Log())
				}
			}
			if strings.Contains(p.Log(), "too many open files") {
				t.Errorf("the service ran out of files:\n%s", p.Log())
			}
		})
	}
}

func TestClientsOfEmbeddedNATSLeaveRoomForCommits(t *testing.T) {
	t.Parallel()
	const files = 256
	s := emptySite(t)
	s.writeConfig(strings.Replace(postedCounts, "{http: {}}", `{nats: {embedded: {listen: "127.0.0.1:0"}, stream: S, subjects: [s]}}`, 1))
	p := s.startWithFiles(files)
	address := regexp.MustCompile(`nats://([\d.:]+)`).FindStringSubmatch(p.Log())[1]
	// The server accepts a client before it refuses it, so each one waits for its greeting. A burst
	// would hold more files for a moment.
	for range 2 * files {
		conn, err := net.Dial("tcp", address)
		check(t, err)
		t.Cleanup(func() { conn.Close() })
		check(t, conn.SetReadDeadline(time.Now().Add(time.Minute)))
		if _, err := conn.Read(make([]byte, 1)); os.IsTimeout(err) {
			t.Fatalf("the server neither greeted nor refused a client:\n%s", p.Log())
		}
	}
	p.eventually("a refusal", func() bool { return strings.Contains(p.Log(), "maximum connections") })
	p.postEvents(`{"key":"a","n":1}`)
	p.expect("SELECT n FROM counts", "1")
}

func TestCountersStartFromZeroAfterARestore(t *testing.T) {
	t.Parallel()
	s := emptySite(t)
	s.writeConfig(postedCounts)
	const event = `{"key":"a","n":1}` + "\n"
	p := s.start()
	p.postEvents(strings.Repeat(event, 100))
	check(t, os.WriteFile(filepath.Join(s.dir, "backup.tar"), []byte(p.get("/v1/backup")), 0o644))
	p.postEvents(strings.Repeat(event, 50))
	p.stop()
	check(t, os.RemoveAll(filepath.Join(s.dir, "data")))
	check(t, s.launch("restore", "backup.tar", "--data-dir", "data").Wait())

	// A fall from 150 to 100 would read as 100 new events. A plain restart goes on counting.
	for before := range 2 {
		p = s.start()
		if got := p.metric(`events_total{outcome="applied"`); len(got) != 1 || got[0] != float64(before) {
			t.Errorf("the counter starts at %v, want %d", got, before)
		}
		p.postEvents(event)
		p.expectCounts(int64(101+before), 0, 0)
		p.stop()
	}
}

func TestTheProcessMetricsHaveTheirUsualNamesToo(t *testing.T) {
	t.Parallel()
	s := emptySite(t)
	s.writeConfig(postedCounts)
	metrics := s.start().get("/metrics")
	for _, name := range []string{"go_goroutines", "process_cpu_seconds_total"} {
		if !strings.Contains(metrics, "\n"+name+" ") || !strings.Contains(metrics, "\nmergesink_"+name+" ") {
			t.Errorf("%s is not there under both of its names", name)
		}
	}
}
