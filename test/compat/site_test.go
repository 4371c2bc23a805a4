package compat

import (
	"context"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/test/internal/service"
)

const (
	patience = time.Minute
	glance   = 5 * time.Millisecond
)

// site is a folder with a store in data, and its brokers' files beside it.
type site struct {
	*testing.T
	ctx     context.Context
	dir     string
	env     []string
	service *service.Service
}

func newSite(t *testing.T) *site {
	executable()
	ctx, cancel := context.WithTimeout(t.Context(), 3*patience)
	t.Cleanup(cancel)
	return &site{T: t, ctx: ctx, dir: t.TempDir()}
}

func (s *site) path(name string) string { return filepath.Join(s.dir, name) }

func (s *site) copy(v version, folders ...string) *site {
	for _, name := range folders {
		check(s.T, os.CopyFS(s.path(name), os.DirFS(v.path("stored/"+name))))
	}
	return s
}

func (s *site) write(name string, data []byte) { check(s.T, os.WriteFile(s.path(name), data, 0o600)) }

func (s *site) command(args ...string) *exec.Cmd {
	cmd := exec.CommandContext(s.ctx, executable(), args...)
	cmd.Dir, cmd.Env = s.dir, append(os.Environ(), s.env...)
	return cmd
}

// run returns the standard output of a command that must succeed.
func (s *site) run(input string, args ...string) string {
	s.Helper()
	var problems strings.Builder
	cmd := s.command(args...)
	cmd.Stdin, cmd.Stderr = strings.NewReader(input), &problems
	output, err := cmd.Output()
	if err != nil {
		s.Fatalf("mergesink %s: %v\n%s%s", strings.Join(args, " "), err, output, &problems)
	}
	return string(output)
}

// sql runs a script on the service, or on the folder if none is running.
func (s *site) sql(script string) string {
	s.Helper()
	if s.service != nil {
		return s.run(script, "sql", "--url", s.service.URL)
	}
	return s.run(script, "sql", "--data-dir", "data")
}

func (s *site) expect(query, want string) {
	s.Helper()
	var got strings.Builder
	check(s.T, s.service.Query(s.ctx, query, &got))
	same(s.T, query, got.String(), want)
}

func (s *site) launch(config string) {
	s.Helper()
	s.write("pipelines.yaml", []byte(config))
	s.service = must(service.Launch(s.command("run")))
	s.Cleanup(s.service.Kill)
}

func (s *site) start(config string) {
	s.Helper()
	s.launch(config)
	check(s.T, s.service.Listening(s.ctx))
}

func (s *site) stop() {
	s.Helper()
	check(s.T, s.service.Terminate(patience))
	s.service = nil
}

func (s *site) kill() {
	s.service.Kill()
	s.service = nil
}

func (s *site) await(what string, holds func() bool) {
	s.Helper()
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	if err := s.service.Poll(ctx, glance, func() (bool, error) { return holds(), nil }); err != nil {
		s.Fatalf("waiting for %s: %v\n%s", what, err, s.service.Log())
	}
}

func (s *site) awaitStatus(text string) {
	s.Helper()
	s.await(text, func() bool { return strings.Contains(must(s.service.Get(s.ctx, "/v1/status")), text) })
}

func (s *site) awaitCount(pipeline string, count int) {
	s.Helper()
	if _, err := s.service.Committed(s.ctx, pipeline, int64(count), glance); err != nil {
		s.Fatalf("%s: %v\n%s", pipeline, err, s.service.Log())
	}
}

// post returns the body of a reply that must be 200. The path starts with a pipeline's name.
func (s *site) post(path, key, body string) string {
	s.Helper()
	request := must(http.NewRequestWithContext(s.ctx, http.MethodPost, s.service.URL+"/v1/pipelines/"+path, strings.NewReader(body)))
	if key != "" {
		request.Header.Set("Idempotency-Key", key)
	}
	response, err := http.DefaultClient.Do(request)
	check(s.T, err)
	defer response.Body.Close()
	reply := string(must(io.ReadAll(response.Body)))
	if response.StatusCode != http.StatusOK {
		s.Fatalf("POST %s: %s: %s", path, response.Status, reply)
	}
	return reply
}
