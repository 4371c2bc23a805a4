package main

import (
	"context"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"
)

// transcript collects what a command prints while it runs.
type transcript struct {
	mu   sync.Mutex
	text strings.Builder
}

func (o *transcript) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.Write(p)
}

func (o *transcript) String() string {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.text.String()
}

// await returns the first group of pattern, once the output matches it.
func (o *transcript) await(t *testing.T, pattern string) (group string) {
	t.Helper()
	eventually(t, func() (bool, string) {
		match := regexp.MustCompile(pattern).FindStringSubmatch(o.String())
		if match != nil {
			group = match[1]
		}
		return match != nil, "no " + pattern + " in:\n" + o.String()
	})
	return group
}

func eventually(t *testing.T, holds func() (ok bool, otherwise string)) {
	t.Helper()
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(20 * time.Millisecond) {
		if ok, otherwise := holds(); ok {
			return
		} else if time.Now().After(deadline) {
			t.Fatal(otherwise)
		}
	}
}

// background runs a command until stop, which returns its exit code.
func background(t *testing.T, args ...string) (out *transcript, stop func() int) {
	ctx, cancel := context.WithCancel(t.Context())
	out, done := &transcript{}, make(chan int, 1)
	go func() { done <- execute(ctx, args, nil, out, out) }()
	stop = sync.OnceValue(func() int { cancel(); return <-done })
	t.Cleanup(func() {
		if stop(); t.Failed() {
			t.Logf("%q printed:\n%s", args, out)
		}
	})
	return out, stop
}

// call is a command, with its exit code and some of what it prints.
type call struct {
	args           []string
	stdin          string
	code           int
	stdout, stderr string
}

// check holds stdout to be exact if the command is sql.
func (c call) check(t *testing.T) {
	t.Helper()
	var stdout, stderr transcript
	code := execute(t.Context(), c.args, strings.NewReader(c.stdin), &stdout, &stderr)
	if code != c.code || !strings.Contains(stdout.String(), c.stdout) || !strings.Contains(stderr.String(), c.stderr) ||
		c.args[0] == "sql" && stdout.String() != c.stdout {
		t.Errorf("%q: exit %d\nstdout: %s\nstderr: %s\nwant %+v", c.args, code, &stdout, &stderr, c)
	}
}

func args(words ...string) []string { return words }

const oneTable = `http: {listen: 0}
tables:
  hits: {engine: SummingMergeTree, columns: {site: UInt32, views: UInt64}, order_by: site}
`

func write(t *testing.T, dir, text string) string {
	t.Helper()
	path := filepath.Join(dir, "pipelines.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// emptyTemp gives the test its own temporary folder, and checks that nothing is left in it.
func emptyTemp(t *testing.T) string {
	dir := t.TempDir()
	t.Setenv("TMPDIR", dir)
	t.Cleanup(func() {
		if left, _ := os.ReadDir(dir); len(left) > 0 {
			t.Errorf("left behind: %v", left)
		}
	})
	return dir
}
