package consumer

import (
	"strings"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/internal/base/budget"
)

// fetchingPool returns a pool for fetching, and an option with which a reader draws on it.
func fetchingPool(bytes int64) (*budget.Pool, func(*reader)) {
	var limits [budget.Uses]budget.Limits
	limits[budget.Fetching] = budget.Limits{Floor: bytes / 4, Ceiling: bytes}
	b := budget.New(bytes, limits)
	return b.Pool(budget.Fetching), drawingOn(b)
}

func TestNATSSourcesShareOnePool(t *testing.T) {
	t.Parallel()
	const sources, poolBytes = 12, 2 << 20
	s := startStream(t, jetstream.StreamConfig{})
	// Each source alone could fill the pool, and some messages are larger than a small pull.
	values := numbers(0, 400)
	for i := range values {
		values[i] += strings.Repeat("x", 4000)
		if i%100 == 50 {
			values[i] += strings.Repeat("x", 200_000)
		}
	}
	s.publish("s.a", values)
	pool, sharing := fetchingPool(poolBytes)
	var peak atomic.Int64
	var readers []*reader
	for range sources {
		readers = append(readers, read(t, s.source(NATSOptions{}), nil, sharing, hooked(func(*Batch) error {
			if used := pool.Used(); used > peak.Load() {
				peak.Store(used)
			}
			return nil
		})))
	}
	for _, r := range readers {
		r.expect(values)
	}
	readers[0].until("idle sources to hold nothing", func() bool { return pool.Used() == 0 })
	// A source may hold two small pulls beyond the pool, and buffers that are not full.
	if peak := peak.Load(); peak < smallPull || peak > poolBytes+sources*4*smallPull {
		t.Errorf("the sources held up to %d bytes", peak)
	}
}

func TestNATSGoesOnWhileOthersHoldAllMemory(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{})
	s.publish("s.a", numbers(0, 1500))
	pool, sharing := fetchingPool(1 << 20)
	pool.Charge(2 << 20)
	r := read(t, s.source(NATSOptions{}), nil, sharing)
	r.expect(numbers(0, 1500))

	// A large message waits for memory, and a stop ends that wait.
	large := []string{strings.Repeat("x", 3*smallPull)}
	s.publish("s.a", large)
	pool.Release(1 << 20)
	r.until("a wait for memory", pool.Short)
	at := r.stop()
	r = read(t, s.source(NATSOptions{}), at, sharing)
	r.until("a wait for memory", pool.Short)
	r.expect()
	pool.Release(1 << 20)
	r.expect(large)
	r.stop()
	if pool.Used() != 0 {
		t.Errorf("stopped sources hold %d bytes", pool.Used())
	}
}

func TestNATSHaltsAtAMessageThatNoPullMayCarry(t *testing.T) {
	t.Parallel()
	s := startStream(t, jetstream.StreamConfig{Retention: jetstream.WorkQueuePolicy})
	s.createDurable(jetstream.ConsumerConfig{MaxRequestMaxBytes: 100_000})
	fitting := []string{"small", strings.Repeat("x", 90_000)}
	s.publish("s.a", append(fitting, strings.Repeat("x", 100_000)))
	r := read(t, s.source(NATSOptions{}), nil)
	_ = r.expectHalt("larger than the 100000 bytes", "raise the consumer's max_bytes")
	r.expect(fitting)
}
