package instance

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

const (
	// sizesFresh is how often each shard is asked while a console is open. A shorter time follows merges more closely.
	sizesFresh = 2 * time.Second
	// sizesStale is the age from which figures would mislead, so a request waits up to sizesWait for new ones.
	sizesStale   = 30 * time.Second
	sizesWait    = time.Second
	sizesTimeout = 10 * time.Second
)

var errSizesPending = errors.New("ClickHouse has not answered yet")

// sizes caches the sizes of a sink's tables. They are measured only after someone has asked, and
// one measurement at a time.
type sizes struct {
	measure func(context.Context) (map[string]clickhouse.Size, error)

	mu        sync.Mutex
	tables    map[string]clickhouse.Size
	err       error
	asked     time.Time     // When the request came that led to those two.
	measuring chan struct{} // Closed at the end of the measurement under way, or nil.
}

func (s *sizes) get(ctx context.Context, now time.Time) (map[string]clickhouse.Size, error) {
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

// refresh starts a measurement if one is due. It returns what to wait for if the last is too old to show.
func (s *sizes) refresh(ctx context.Context, now time.Time) <-chan struct{} {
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

func (s *sizes) update(ctx context.Context, asked time.Time) {
	ctx, cancel := context.WithTimeout(ctx, sizesTimeout)
	defer cancel()
	tables, err := s.measure(ctx)
	s.mu.Lock()
	defer s.mu.Unlock()
	close(s.measuring)
	s.tables, s.err, s.asked, s.measuring = tables, err, asked, nil
}
