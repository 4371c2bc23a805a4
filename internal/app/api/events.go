package api

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/consumer"
)

const (
	// maxKeyBytes bounds an Idempotency-Key. It holds a UUID, a digest or a path with room to
	// spare.
	maxKeyBytes = 512
	// maxKeyLifetime bounds Idempotency-Key-Lifetime at a year, so that every key expires.
	maxKeyLifetime = 366 * 24 * time.Hour
	// commitTime is how long a post waits for its commit, which takes milliseconds unless the disk is in trouble.
	commitTime = 30 * time.Second
)

// countPost posts a request's events, and reports the reply's status to OnPost.
func (s *server) countPost(p Pipeline, w http.ResponseWriter, r *http.Request) (any, error) {
	status := http.StatusOK
	receipt, err := s.postEvents(p, w, r)
	if err != nil {
		status = operationStatus(err)
	}
	if s.OnPost != nil {
		s.OnPost(r.PathValue("name"), status)
	}
	return receipt, err
}

// postEvents gives a request's body to the pipeline, and returns the receipt once the events are
// committed.
func (s *server) postEvents(p Pipeline, w http.ResponseWriter, r *http.Request) (any, error) {
	post, err := readKey(r.Header)
	if err != nil {
		return nil, err
	}
	body, release, err := s.bodies.read(r)
	defer release()
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(r.Context(), commitTime)
	defer cancel()
	post.Message, post.Header = consumer.Message{Value: body}, headerOf(r)
	receipt, err := p.Post(ctx, post)
	if err != nil && operationStatus(err) == http.StatusServiceUnavailable {
		return nil, fmt.Errorf("the events were not confirmed, and may or may not count (%w); /v1/status says why, and an Idempotency-Key makes a retry safe", err)
	}
	if err == nil && receipt.Accepted+receipt.Rejected == 0 && lostLineBreaks(p, r, body) {
		return nil, refuse(http.StatusBadRequest, "the body is one line, which reads as a header without rows, so nothing was added; "+
			"curl's -d drops a file's line breaks, so use --data-binary")
	}
	if receipt.Repeated {
		w.Header().Set("Idempotent-Replayed", "true")
	}
	return receipt, err
}

// headerOf returns a function that looks up a request's headers by name. That includes Host, which
// net/http keeps apart from the others.
func headerOf(r *http.Request) func(name string) []string {
	return func(name string) []string {
		if strings.EqualFold(name, "Host") {
			return []string{r.Host}
		}
		return r.Header.Values(name)
	}
}

// lostLineBreaks reports whether a body that gave no rows may be a CSV file whose line breaks "curl
// -d @file" has removed.
func lostLineBreaks(p Pipeline, r *http.Request, body []byte) bool {
	return r.Header.Get("Content-Type") == "application/x-www-form-urlencoded" &&
		len(bytes.TrimSpace(body)) > 0 && !bytes.ContainsAny(body, "\r\n") && p.Input().CSV != nil
}

// readKey returns a post that has only the request's idempotency key and its lifetime, if any.
func readKey(header http.Header) (post batcher.Post, err error) {
	keys, lifetime := header.Values("Idempotency-Key"), header.Get("Idempotency-Key-Lifetime")
	if len(keys) > 1 || len(keys) == 1 && (keys[0] == "" || len(keys[0]) > maxKeyBytes) {
		return post, refuse(http.StatusBadRequest, "send one Idempotency-Key of 1 to %d bytes, or none", maxKeyBytes)
	}
	post.Key = header.Get("Idempotency-Key")
	if lifetime == "" {
		return post, nil
	}
	seconds, err := strconv.ParseInt(lifetime, 10, 32)
	post.KeyLifetime = time.Duration(seconds) * time.Second
	if err != nil || seconds < 1 || post.KeyLifetime > maxKeyLifetime || post.Key == "" {
		return post, refuse(http.StatusBadRequest, "Idempotency-Key-Lifetime goes with an Idempotency-Key, and is 1 to %d seconds", maxKeyLifetime/time.Second)
	}
	return post, nil
}
