package service

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"strings"
	"time"
)

// HTTPError is a reply other than 200.
type HTTPError struct {
	Status int
	Body   string
}

func (e *HTTPError) Error() string { return fmt.Sprintf("HTTP %d: %s", e.Status, e.Body) }

func (s *Service) request(ctx context.Context, method, path, body string, w io.Writer) error {
	request, err := http.NewRequestWithContext(ctx, method, s.URL+path, strings.NewReader(body))
	if err != nil {
		return err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		text, _ := io.ReadAll(response.Body)
		return &HTTPError{Status: response.StatusCode, Body: string(text)}
	}
	_, err = io.Copy(w, response.Body)
	return err
}

// Get sends a GET request for a path, and returns the reply's body.
func (s *Service) Get(ctx context.Context, path string) (string, error) {
	var body strings.Builder
	err := s.request(ctx, http.MethodGet, path, "", &body)
	return body.String(), err
}

// Query posts a statement and copies its result to w.
func (s *Service) Query(ctx context.Context, sql string, w io.Writer) error {
	return s.request(ctx, http.MethodPost, "/", sql, w)
}

// Pipeline is a pipeline's entry in /v1/status. The type is declared here and not imported, so that renaming a
// field in the product fails the tests.
type Pipeline struct {
	State        string `json:"state"`
	Error        string `json:"error"`
	Lag          int64  `json:"lag"`
	LagUnknown   bool   `json:"lag_unknown"`
	Consumed     int64  `json:"consumed"`
	Applied      int64  `json:"applied"`
	DeadLettered int64  `json:"dead_lettered"`
	Skipped      int64  `json:"skipped"`
}

// Pipeline returns the status of the named pipeline.
func (s *Service) Pipeline(ctx context.Context, name string) (Pipeline, error) {
	body, err := s.Get(ctx, "/v1/status")
	if err != nil {
		return Pipeline{}, err
	}
	var status struct{ Pipelines map[string]Pipeline }
	if err := json.Unmarshal([]byte(body), &status); err != nil {
		return Pipeline{}, fmt.Errorf("/v1/status: %w", err)
	}
	p, ok := status.Pipelines[name]
	if !ok {
		return p, fmt.Errorf("/v1/status has no pipeline %s: %s", name, body)
	}
	return p, nil
}

// Committed polls until the pipeline has committed at least count events, and returns its status.
// It fails if the pipeline halts, or if any status does not account for every event.
func (s *Service) Committed(ctx context.Context, name string, count int64, interval time.Duration) (Pipeline, error) {
	var last Pipeline
	err := s.Poll(ctx, interval, func() (bool, error) {
		p, err := s.Pipeline(ctx, name)
		if err != nil {
			return false, err
		}
		last = p
		if p.State == "halted" || p.Consumed != p.Applied+p.DeadLettered+p.Skipped {
			return false, fmt.Errorf("pipeline %s has halted or lost count", name)
		}
		return p.Consumed >= count, nil
	})
	if err != nil {
		return last, fmt.Errorf("waiting for %d events, with the status at %+v: %w", count, last, err)
	}
	return last, nil
}
