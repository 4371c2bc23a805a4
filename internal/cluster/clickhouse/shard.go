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
	// current is the index of the replica in use for writes.
	current atomic.Int64
	// reading is the index of the replica in use for forwarded reads. It is separate because a failed
	// read says nothing about writes.
	reading atomic.Int64
}

func newShard(index int, addresses []*url.URL, client *http.Client) *shard {
	s := &shard{index: index}
	for _, u := range addresses {
		s.replicas = append(s.replicas, newReplica(u, client))
	}
	return s
}

// leave moves a cursor, s.current or s.reading, from a failed replica to the next. If several callers
// saw the same failure, the cursor moves only once.
func (s *shard) leave(cursor *atomic.Int64, failed int) {
	cursor.CompareAndSwap(int64(failed), int64((failed+1)%len(s.replicas)))
}

// withAddress adds the shard's number and the replica's address to err.
func (s *shard) withAddress(r *replica, err error) error {
	return fmt.Errorf("ClickHouse shard %d at %s: %w", s.index+1, r, err)
}

// attempt verifies the replica with index at, and calls use with it. After a failure, the shard moves
// to its next replica. The failed one is verified again before its next use, because it may come back
// as a different server.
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
	return s.withAddress(r, err)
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

// rows is like Query, but fails unless each row has width columns. If synced names a table, the
// replica first catches up with that table's inserts, whichever replica took them.
func (c *Cluster) rows(ctx context.Context, shard int, synced, sql string, width int) (rows [][]string, err error) {
	err = c.failover(ctx, shard, func(r *replica, _ *facts) (err error) {
		if synced != "" && c.options.Replicated {
			if _, err := r.query(ctx, c.options.Writer, "SYSTEM SYNC REPLICA "+c.options.quoted(synced)+" LIGHTWEIGHT"); err != nil {
				return fmt.Errorf("waiting for %s to catch up with its replicas: %w", synced, err)
			}
		}
		rows, err = r.rows(ctx, c.options.Writer, sql, width)
		return err
	})
	return rows, err
}
