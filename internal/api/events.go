package api

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/consumer"
)

const (
	// maxKeyBytes holds a UUID, a digest or a path with room to spare.
	maxKeyBytes    = 512
	maxKeyLifetime = 366 * 24 * time.Hour
	// commitTime is how long a post waits for its commit, which takes milliseconds unless the disk is in trouble.
	commitTime = 30 * time.Second
)

// Pipeline is what can be asked of a running pipeline.
type Pipeline interface {
	Input() Input
	Post(context.Context, batcher.Post) (batcher.Receipt, error)
	// Replay also returns how many dead letters cannot be replayed. Unless stale is set, it
	// refuses with [ErrStale] where an old event could undo newer ones.
	Replay(ctx context.Context, stale bool) (batcher.Receipt, int, error)
	// SetPaused returns once the change, and all that was read before it, is durable.
	SetPaused(bool) error
}

// ErrStale refuses the replay of changes.
var ErrStale = errors.New("a replayed change would replace any newer state of its key; send the current rows again instead, or add ?allow_stale=true")

// refusal is an error of a route under /v1, with its status.
type refusal struct {
	status int
	error
}

func refuse(status int, format string, args ...any) error {
	return refusal{status, fmt.Errorf(format, args...)}
}

func writeJSON(w http.ResponseWriter, status int, value any) {
	w.Header().Set("Content-Type", "application/json")
	if status == http.StatusTooManyRequests || status == http.StatusServiceUnavailable {
		w.Header().Set("Retry-After", "1")
	}
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // It fails only if the client has gone.
}

// onPipeline serves an operation on the pipeline that the path names.
func (s *server) onPipeline(operation func(Pipeline, http.ResponseWriter, *http.Request) (any, error)) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		p, err := s.Pipeline(r.PathValue("name"))
		if err != nil {
			writeJSON(w, http.StatusNotFound, map[string]string{"error": err.Error()})
		} else if result, err := operation(p, w, r); err != nil {
			writeJSON(w, operationStatus(err), map[string]string{"error": err.Error()})
		} else {
			writeJSON(w, http.StatusOK, result)
		}
	}
}

func operationStatus(err error) int {
	switch refused, ok := errors.AsType[refusal](err); {
	case ok:
		return refused.status
	case errors.Is(err, batcher.ErrBusy):
		return http.StatusTooManyRequests
	case errors.Is(err, batcher.ErrKeyReused):
		return http.StatusUnprocessableEntity
	case errors.Is(err, batcher.ErrReplaying), errors.Is(err, ErrStale):
		return http.StatusConflict
	case errors.Is(err, errors.ErrUnsupported):
		return http.StatusNotImplemented
	default:
		return http.StatusServiceUnavailable
	}
}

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
	post.Message = consumer.Message{Value: body}
	receipt, err := p.Post(ctx, post)
	if err != nil && operationStatus(err) == http.StatusServiceUnavailable {
		return nil, fmt.Errorf("the events were not confirmed, and may or may not count (%w); /v1/status says why, and an Idempotency-Key makes a retry safe", err)
	}
	if receipt.Repeated {
		w.Header().Set("Idempotent-Replayed", "true")
	}
	return receipt, err
}

func readKey(header http.Header) (post batcher.Post, err error) {
	keys, lifetime := header.Values("Idempotency-Key"), header.Get("Idempotency-Key-Lifetime")
	if len(keys) > 1 || len(keys) == 1 && (keys[0] == "" || len(keys[0]) > maxKeyBytes) {
		return post, refuse(http.StatusBadRequest, "send one Idempotency-Key of 1 to %d bytes, or none", maxKeyBytes)
	}
	if post.Key = header.Get("Idempotency-Key"); lifetime == "" {
		return post, nil
	}
	seconds, err := strconv.ParseInt(lifetime, 10, 32)
	if post.KeyLifetime = time.Duration(seconds) * time.Second; err != nil || seconds < 1 || post.KeyLifetime > maxKeyLifetime || post.Key == "" {
		return post, refuse(http.StatusBadRequest, "Idempotency-Key-Lifetime goes with an Idempotency-Key, and is 1 to %d seconds", maxKeyLifetime/time.Second)
	}
	return post, nil
}

func replayDeadLetters(p Pipeline, _ http.ResponseWriter, r *http.Request) (any, error) {
	stale := false
	for name, values := range r.URL.Query() {
		var err error
		if stale, err = strconv.ParseBool(values[0]); name != "allow_stale" || err != nil {
			return nil, refuse(http.StatusBadRequest, "a replay takes all of the pipeline's dead letters; its one parameter is allow_stale=true, not %s=%s", name, values[0])
		}
	}
	receipt, left, err := p.Replay(r.Context(), stale)
	return struct {
		batcher.Receipt
		NotReplayable int `json:"not_replayable"`
	}{receipt, left}, err
}
