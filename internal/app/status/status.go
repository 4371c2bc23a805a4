// Package status asks a running service how it is doing, and prints the answer.
package status

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"time"

	"github.com/mergesink/mergesink/internal/app/api"
	"github.com/mergesink/mergesink/internal/app/client"
	"github.com/mergesink/mergesink/internal/base/retry"
)

const (
	// DefaultInterval is the time over which rates are measured. It spans two commits at the
	// default flush interval; a longer one gives a steadier rate.
	DefaultInterval = 2 * time.Second
	// MaxInterval bounds the interval, to catch a mistake in its unit.
	MaxInterval = time.Hour

	// replyTime bounds one request. It is far above what a status needs, as a status reads no table
	// data.
	replyTime = 30 * time.Second
	// maxReply has room for the gaps of every pipeline. The bound is needed because the address may
	// belong to some other server.
	maxReply = 128 << 20
)

// Report is a service's status, and its pipelines' rates.
type Report struct {
	api.Status
	Pipelines map[string]Pipeline `json:"pipelines"`
}

// Pipeline is one pipeline's status.
type Pipeline struct {
	api.PipelineStatus
	// Rate is in events a second. It is nil if it was not measured.
	Rate *float64 `json:"rate,omitempty"`
}

// Take fetches the status twice, interval apart, to measure the pipelines' rates. If interval is
// zero, it fetches once and measures none.
func Take(ctx context.Context, service *url.URL, interval time.Duration) (Report, error) {
	first, err := fetch(ctx, service)
	if err != nil || interval == 0 {
		return compare(api.Status{}, first), err
	}
	if !retry.Sleep(ctx, interval) {
		return Report{}, context.Cause(ctx)
	}
	second, err := fetch(ctx, service)
	return compare(first, second), err
}

// compare returns the report of now, with rates since before.
func compare(before, now api.Status) Report {
	r := Report{Status: now, Pipelines: map[string]Pipeline{}}
	for name, status := range now.Pipelines {
		p := Pipeline{PipelineStatus: status}
		// Behind a load balancer, the two replies may come from different replicas.
		if was, ok := before.Pipelines[name]; ok && now.Time.After(before.Time) && was.Consumed <= p.Consumed {
			p.Rate = new(math.Round(10*float64(p.Consumed-was.Consumed)/now.Time.Sub(before.Time).Seconds()) / 10)
		}
		r.Pipelines[name] = p
	}
	return r
}

func fetch(ctx context.Context, service *url.URL) (status api.Status, err error) {
	ctx, cancel := context.WithTimeout(ctx, replyTime)
	defer cancel()
	response, err := client.Do(ctx, http.MethodGet, service.JoinPath("v1", "status"), nil, nil)
	if err != nil {
		return status, err
	}
	defer response.Body.Close()
	if response.StatusCode == http.StatusForbidden {
		// A read error is ignored, because status 403 already says enough.
		text, _ := io.ReadAll(io.LimitReader(response.Body, client.MaxErrorBytes))
		var refusal struct{ Error string }
		if json.Unmarshal(text, &refusal) != nil {
			refusal.Error = string(text)
		}
		return status, fmt.Errorf("%s refused: %s", service.Host, plain(refusal.Error))
	}
	err = json.NewDecoder(io.LimitReader(response.Body, maxReply)).Decode(&status)
	if response.StatusCode != http.StatusOK || err != nil || status.Pipelines == nil || status.Tables == nil {
		return status, fmt.Errorf("no status came: %s", plain(client.Stranger(response).Error()))
	}
	return status, nil
}

// WriteJSON prints the report for a program.
func (r Report) WriteJSON(out io.Writer) error {
	encoder := json.NewEncoder(out)
	encoder.SetIndent("", "  ")
	encoder.SetEscapeHTML(false)
	return encoder.Encode(r)
}
