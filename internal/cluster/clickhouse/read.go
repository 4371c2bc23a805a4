package clickhouse

import (
	"context"
	"errors"
	"maps"
	"net/http"
	"net/url"
)

// Read sends a query as the reader, and tries one replica after another until one answers. The answer
// may be an error from ClickHouse. The caller must close its body, bound its time with ctx, and make
// the query read-only through params. The database is the cluster's unless params names another.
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

// read tries each replica of the shard once, starting with the one in use for reads.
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
		failures = append(failures, s.withAddress(s.replicas[at], err))
		if ctx.Err() != nil {
			break
		}
	}
	return nil, errors.Join(failures...)
}

// read sends a query to the replica. A redirect or a gateway's error is returned as a failure, so that
// the caller tries another replica.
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
