// Package service builds and runs the mergesink binary, and talks to it as a user does.
package service

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os/exec"
	"regexp"
	"sync"
	"time"

	"github.com/mergesink/mergesink/internal/testkit/child"
)

// Service is a started `mergesink run` or `mergesink demo`.
type Service struct {
	*child.Process
	// URL is the address of the HTTP interface. Listening sets it.
	URL string

	stdout, stderr transcript
}

// Launch starts cmd, keeping its output.
func Launch(cmd *exec.Cmd) (*Service, error) {
	s := new(Service)
	cmd.Stdout, cmd.Stderr = &s.stdout, &s.stderr
	var err error
	s.Process, err = child.Start(cmd)
	return s, err
}

var listening = regexp.MustCompile(`listening.* address=(\S+)\s`)

// Listening waits for the service to log its HTTP address, and sets URL.
func (s *Service) Listening(ctx context.Context) error {
	return s.Poll(ctx, 2*time.Millisecond, func() (bool, error) {
		match := listening.FindStringSubmatch(s.Log())
		if match != nil {
			s.URL = "http://" + match[1]
		}
		return match != nil, nil
	})
}

// Poll calls done at an interval until it reports true or fails, the service exits, or ctx ends.
func (s *Service) Poll(ctx context.Context, interval time.Duration, done func() (bool, error)) error {
	for {
		if ok, err := done(); ok || err != nil {
			return err
		}
		select {
		case <-s.Done():
			return errors.Join(fmt.Errorf("mergesink exited after logging:\n%s", s.Log()), s.Wait())
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(interval):
		}
	}
}

// Output returns the standard output so far.
func (s *Service) Output() string { return s.stdout.String() }

// Log returns the standard error so far.
func (s *Service) Log() string { return s.stderr.String() }

// transcript is a buffer that can be read while it is written.
type transcript struct {
	// mu guards buffer.
	mu     sync.Mutex
	buffer bytes.Buffer
}

func (t *transcript) Write(p []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.buffer.Write(p)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.buffer.String()
}
