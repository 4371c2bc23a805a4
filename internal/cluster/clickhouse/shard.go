package clickhouse

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync/atomic"
)

// shard is a set of replicas, of which one is in use until it fails.
type shard struct {
	index    int
	replicas []*replica
	current  atomic.Int64 // The replica for writes.
	reading  atomic.Int64 // The replica for forwarded reads, whose failures say nothing of writes.
}

func newShard(index int, addresses []*url.URL, client *http.Client) *shard {
	s := &shard{index: index}
	for _, u := range addresses {
		s.replicas = append(s.replicas, newReplica(u, client))
	}
	return s
}

// leave moves a cursor on from a replica that failed. Of several callers that saw it fail, only one does.
func (s *shard) leave(cursor *atomic.Int64, failed int) {
	cursor.CompareAndSwap(int64(failed), int64((failed+1)%len(s.replicas)))
}

func (s *shard) blame(r *replica, err error) error {
	return fmt.Errorf("ClickHouse shard %d at %s: %w", s.index+1, r, err)
}

// attempt calls use with one replica, verified. After a failure the shard moves on, and
// the replica is verified again before its next use: it may come back as another server.
func (c *Cluster) attempt(ctx context.Context, s *shard, at int, use func(*replica, *facts) error) error {
	r := s.replicas[at]
	f, err := c.verified(ctx, s, r)
	if err == nil {
		err = use(r, f)
	}
	if err == nil {
		return nil
	}
	if !errors.Is(ctx.Err(), context.Canceled) {
		r.facts.Store(nil)
		s.leave(&s.current, at)
	}
	return s.blame(r, err)
}

// failover tries each replica of a shard once, until one succeeds or is refused.
func (c *Cluster) failover(ctx context.Context, shard int, use func(*replica, *facts) error) error {
	s := c.shards[shard]
	first := int(s.current.Load())
	var failures []error
	for i := range s.replicas {
		err := c.attempt(ctx, s, (first+i)%len(s.replicas), use)
		if err == nil || errors.Is(err, ErrRefused) || ctx.Err() != nil {
			return err
		}
		failures = append(failures, err)
	}
	return errors.Join(failures...)
}

// Query runs a statement with a small result on a shard, as the writer.
// It may run on several replicas, so it must be safe to repeat.
func (c *Cluster) Query(ctx context.Context, shard int, sql string) (rows [][]string, err error) {
	err = c.failover(ctx, shard, func(r *replica, _ *facts) (err error) {
		rows, err = r.query(ctx, c.options.Writer, sql)
		return err
	})
	return rows, err
}

// rows is Query for a result that must have a certain number of columns.
func (c *Cluster) rows(ctx context.Context, shard int, sql string, width int) (rows [][]string, err error) {
	err = c.failover(ctx, shard, func(r *replica, _ *facts) (err error) {
		rows, err = r.rows(ctx, c.options.Writer, sql, width)
		return err
	})
	return rows, err
}

// syncedRows is rows from a replica that has all of a table's inserts, whichever replica took them.
func (c *Cluster) syncedRows(ctx context.Context, shard int, table, sql string, width int) (rows [][]string, err error) {
	err = c.failover(ctx, shard, func(r *replica, _ *facts) (err error) {
		if c.options.Replicated {
			if _, err := r.query(ctx, c.options.Writer, "SYSTEM SYNC REPLICA "+c.options.quoted(table)+" LIGHTWEIGHT"); err != nil {
				return fmt.Errorf("waiting for %s to catch up with its replicas: %w", table, err)
			}
		}
		rows, err = r.rows(ctx, c.options.Writer, sql, width)
		return err
	})
	return rows, err
}
