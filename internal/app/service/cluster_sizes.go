package service

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

const (
	// sizesFresh is how long a measurement is reused, and so how often each shard is asked while a
	// console is open. A shorter time would follow merges more closely, for more load on the cluster.
	sizesFresh = 2 * time.Second
	// sizesStale is the age from which sizes would mislead, so that a request waits for new ones.
	sizesStale = 30 * time.Second
	// sizesWait bounds that wait for new sizes, so that a slow ClickHouse hardly delays the status.
	sizesWait = time.Second
	// sizesTimeout ends a measurement that hangs, so that the next one can start.
	sizesTimeout = 10 * time.Second
)

var errSizesPending = errors.New("ClickHouse has not answered yet")

// sizeCache holds the sizes of a cluster's tables. It measures them only after someone has asked for
// them, and runs one measurement at a time.
type sizeCache struct {
	measure func(context.Context) (map[string]clickhouse.Size, error)

	// mu guards the fields below. It is not held during a measurement.
	mu sync.Mutex
	// tables and err are the outcome of the last measurement.
	tables map[string]clickhouse.Size
	err    error
	// asked is the time of the request that started the last finished measurement.
	asked time.Time
	// measuring is closed when the running measurement ends. It is nil if none runs.
	measuring chan struct{}
}

// get returns the sizes by table. It waits only if the cached sizes are stale. A measurement that it
// starts runs under ctx, and may outlast the call.
func (s *sizeCache) get(ctx context.Context, now time.Time) (map[string]clickhouse.Size, error) {
	if measured := s.refresh(ctx, now); measured != nil {
		select {
		case <-measured:
		case <-time.After(sizesWait):
			return nil, errSizesPending
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tables, s.err
}

// refresh starts a measurement if one is due. If the cached sizes are stale, it returns a channel that
// is closed once there are new ones. Otherwise it returns nil.
func (s *sizeCache) refresh(ctx context.Context, now time.Time) <-chan struct{} {
	s.mu.Lock()
	defer s.mu.Unlock()
	age := now.Sub(s.asked)
	if age >= sizesFresh && s.measuring == nil {
		s.measuring = make(chan struct{})
		go s.update(ctx, now)
	}
	if age >= sizesStale {
		return s.measuring
	}
	return nil
}

// update takes one measurement, and stores its outcome.
func (s *sizeCache) update(ctx context.Context, asked time.Time) {
	ctx, cancel := context.WithTimeout(ctx, sizesTimeout)
	defer cancel()
	tables, err := s.measure(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.measuring)
	s.measuring = nil
	s.tables, s.err, s.asked = tables, err, asked
}
