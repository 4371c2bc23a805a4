package main

import (
	"context"
	"fmt"
	"iter"
	"time"

	"github.com/mergesink/mergesink/test/internal/broker"
)

// every calls do n times, at an interval, and returns an interval after the last call was due. A call that is late
// does not delay the later ones.
func every(ctx context.Context, interval time.Duration, n int64, do func() error) error {
	start := time.Now()
	for i := range n {
		if err := do(); err != nil {
			return err
		}
		if err := sleep(ctx, time.Until(start.Add(time.Duration(i+1)*interval))); err != nil {
			return err
		}
	}
	if took, planned := time.Since(start), time.Duration(n)*interval; took > planned+planned/20 {
		fmt.Printf("  The events fell behind: sending them took %.1f s, not %.1f.\n", took.Seconds(), planned.Seconds())
	}
	return nil
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}

// tap hands out the messages of an endless stream, some at a time.
type tap struct {
	next func() (broker.Message, bool)
	stop func()
}

func newTap(messages iter.Seq[broker.Message]) tap {
	next, stop := iter.Pull(messages)
	return tap{next, stop}
}

// take yields the next n messages.
func (t tap) take(n int64) iter.Seq[broker.Message] {
	return func(yield func(broker.Message) bool) {
		for range n {
			if m, _ := t.next(); !yield(m) {
				return
			}
		}
	}
}

// lines returns the next n messages, one a line.
func (t tap) lines(n int64) (lines []byte) {
	for m := range t.take(n) {
		lines = append(append(lines, m.Value...), '\n')
	}
	return lines
}

// load commits the next n messages to a side, in large commits.
func (t tap) load(ctx context.Context, s side, n int64) error {
	const commitBytes = 8 << 20
	var lines []byte
	for m := range t.take(n) {
		lines = append(append(lines, m.Value...), '\n')
		n--
		if len(lines) < commitBytes && n > 0 {
			continue
		}
		if err := s.commit(ctx, lines); err != nil {
			return err
		}
		lines = lines[:0]
	}
	return nil
}
