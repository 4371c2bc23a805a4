// Package retry paces the attempts of whatever waits out an outage, and says what it waits for.
package retry

import (
	"cmp"
	"context"
	"time"
)

// Retries start soon enough to hide a change of leader, and slow down enough to make a long
// outage cheap, while its end is still noticed promptly.
const (
	First = 25 * time.Millisecond
	Last  = time.Second
)

// Backoff gives growing delays. The zero value starts again.
type Backoff struct {
	First, Last time.Duration // By default the constants of those names.

	delay time.Duration
}

// Next returns the delay before the next attempt.
func (b *Backoff) Next() time.Duration {
	b.delay = min(max(2*b.delay, cmp.Or(b.First, First)), cmp.Or(b.Last, Last))
	return b.delay
}

// Sleep reports whether ctx lasted for d.
func Sleep(ctx context.Context, d time.Duration) bool {
	if d > 0 {
		timer := time.NewTimer(d)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}
