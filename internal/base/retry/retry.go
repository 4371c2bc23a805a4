// Package retry paces the attempts of whatever waits out an outage, and says what it waits for.
package retry

import (
	"cmp"
	"context"
	"time"
)

// First and Last are the default bounds of the delay between attempts. First is short
// enough to hide a change of leader. Last makes a long outage cheap, while its end is
// still noticed promptly.
const (
	First = 25 * time.Millisecond
	Last  = time.Second
)

// Backoff gives delays that double with each attempt. The zero value is ready to use;
// assign it to start again.
type Backoff struct {
	// First and Last bound the delay. They default to the constants of the same names.
	First, Last time.Duration

	delay time.Duration
}

// Next returns the delay before the next attempt.
func (b *Backoff) Next() time.Duration {
	b.delay = min(max(2*b.delay, cmp.Or(b.First, First)), cmp.Or(b.Last, Last))
	return b.delay
}

// Sleep waits for d or until ctx ends, and reports whether ctx is still live.
func Sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		select {
		case <-time.After(d):
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}
