package clickhouse

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
)

// Read sends a query as the reader to some replica, and to others until one answers. The answer
// may be ClickHouse's error. The caller closes its body, bounds its time with ctx, and is the
// one to make it read-only. The database is the cluster's unless params name one.
func (c *Cluster) Read(ctx context.Context, sql string, params url.Values) (*http.Response, error) {
	q := request{login: c.options.Reader, sql: sql, params: url.Values{"database": {c.options.Database}}}
	maps.Copy(q.params, params)
	var failures []error
	first := c.reads.Load()
	for i := range uint64(len(c.shards)) {
		at := (first + i) % uint64(len(c.shards))
		resp, err := c.shards[at].read(ctx, q)
		if err == nil {
			c.reads.Store(at)
			return resp, nil
		}
		failures = append(failures, err)
		if ctx.Err() != nil {
			break
		}
	}
	return nil, errors.Join(failures...)
}

func (s *shard) read(ctx context.Context, q request) (*http.Response, error) {
	var failures []error
	first := int(s.reading.Load())
	for i := range s.replicas {
		at := (first + i) % len(s.replicas)
		resp, err := s.replicas[at].read(ctx, q)
		if err == nil {
			return resp, nil
		}
		if !errors.Is(ctx.Err(), context.Canceled) {
			s.leave(&s.reading, at)
		}
		failures = append(failures, s.blame(s.replicas[at], err))
		if ctx.Err() != nil {
			break
		}
	}
	return nil, errors.Join(failures...)
}

// read counts a redirect or a gateway's error as no answer.
func (r *replica) read(ctx context.Context, q request) (*http.Response, error) {
	resp, err := r.send(ctx, q)
	if err != nil || resp.StatusCode == http.StatusOK || resp.Header.Get(CodeHeader) != "" {
		return resp, err
	}
	if resp.StatusCode/100 != 3 && resp.StatusCode < http.StatusBadGateway {
		return resp, nil
	}
	defer resp.Body.Close()
	return nil, readError(resp, q.login)
}
