// Package clickhouse runs real ClickHouse for tests and benchmarks: the chDB library, loaded by
// serve.py. It needs Linux on x86-64, Python 3.10 or later, and npm on first use.
package clickhouse

import (
	"bytes"
	"context"
	_ "embed"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"sync"

	"github.com/mergesink/mergesink/internal/testkit/cache"
	"github.com/mergesink/mergesink/internal/testkit/child"
)

const (
	library        = "@chdb/lib-linux-x64-gnu"
	libraryVersion = "26.7.3-stable.1"
)

//go:embed serve.py
var script string

// Options says how to run ClickHouse.
type Options struct {
	// Dir is an existing folder for ClickHouse's files.
	Dir string
	// Config is the XML of a server configuration file, or empty.
	Config string
}

// Session is one ClickHouse process in UTC, with default settings until a SET changes them.
// It is safe for concurrent use, and runs one statement at a time.
type Session struct {
	process *child.Process
	// stderr may be read only after the process has exited.
	stderr bytes.Buffer

	// mu guards requests and replies, so that each reply goes to the caller that sent the request.
	mu       sync.Mutex
	requests *json.Encoder
	replies  *json.Decoder
}

// Start installs chDB if need be, and returns once it answers. The process ends with ctx.
func Start(ctx context.Context, o Options) (*Session, error) {
	cmd, err := command(ctx, "session", o)
	if err != nil {
		return nil, err
	}
	stdin, err := cmd.StdinPipe()
	if err != nil {
		return nil, err
	}
	stdout, err := cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	s := &Session{requests: json.NewEncoder(stdin), replies: json.NewDecoder(stdout)}
	cmd.Stderr = &s.stderr
	if s.process, err = child.Start(cmd); err != nil {
		return nil, fmt.Errorf("running Python for ClickHouse: %w", err)
	}
	if _, err := s.Query("SELECT 1"); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// command returns the process that runs serve.py in one of its modes.
func command(ctx context.Context, mode string, o Options) (*exec.Cmd, error) {
	installed, err := cache.NPM(ctx, library, libraryVersion)
	if err != nil {
		return nil, err
	}
	args := []string{"-I", "-c", script, mode, filepath.Join(installed, "libchdb.so"), "--path=" + filepath.Join(o.Dir, "clickhouse")}
	if o.Config != "" {
		file := filepath.Join(o.Dir, "clickhouse.xml")
		if err := os.WriteFile(file, []byte(o.Config), 0o644); err != nil {
			return nil, err
		}
		args = append(args, "--config-file="+file)
	}
	cmd := exec.CommandContext(ctx, "python3", args...)
	cmd.Env = append(os.Environ(), "TZ=UTC")
	return cmd, nil
}

// Query runs a statement and returns its result as TSV. If ClickHouse refuses or fails the
// statement, the error is an *Error and the session goes on.
func (s *Session) Query(sql string) (string, error) { return s.QueryFormat(sql, "TSV") }

// QueryFormat is Query with the result in another of ClickHouse's formats.
func (s *Session) QueryFormat(sql, format string) (string, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.requests.Encode(map[string]any{"sql": []byte(sql), "format": format}); err != nil {
		return "", s.lost(err)
	}
	var reply struct {
		Output []byte
		Error  string
	}
	if err := s.replies.Decode(&reply); err != nil {
		return "", s.lost(err)
	}
	if reply.Error != "" {
		return "", parseError(reply.Error)
	}
	return string(reply.Output), nil
}

// Exec runs statements in turn, up to the first that fails.
func (s *Session) Exec(statements ...string) error { return execute(s.Query, statements) }

func execute(query func(string) (string, error), statements []string) error {
	for _, sql := range statements {
		if _, err := query(sql); err != nil {
			return fmt.Errorf("%s: %w", sql, err)
		}
	}
	return nil
}

// lost kills the process after its pipes have failed, and returns an error that includes its standard error.
func (s *Session) lost(cause error) error {
	s.Close()
	if errors.Is(cause, io.EOF) {
		cause = errors.Join(cause, s.process.Wait())
	}
	return fmt.Errorf("the ClickHouse process ended: %w\n%s", cause, &s.stderr)
}

// Usage returns the CPU time and peak RSS of the process so far.
func (s *Session) Usage() (child.Usage, error) { return s.process.Usage() }

// Close ends the process, and any statement that it is running.
func (s *Session) Close() { s.process.Kill() }
