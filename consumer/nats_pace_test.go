package consumer

import (
	"testing"
	"time"
)

func TestNATSPausesEndBeforeTheCommit(t *testing.T) {
	const ms = time.Millisecond
	commit := time.Unix(1_800_000_000, 0)
	for _, c := range []struct {
		interval, sinceCommit time.Duration
		backlog               bool
		want                  time.Duration
	}{
		{time.Second, 100 * ms, false, longPause},
		{time.Second, 900 * ms, false, 80 * ms},
		{time.Second, 981 * ms, false, longPause},
		{time.Second, 100 * ms, true, backlogPause},
		{10 * ms, 2 * ms, false, 3 * ms},
		{0, 0, false, shortPause},
	} {
		p := natsPace{interval: c.interval, longest: longPause}
		p.backlog.Store(c.backlog)
		if got := p.limit(commit.Add(c.sinceCommit)); got != c.want {
			t.Errorf("%+v: the pause may last %v", c, got)
		}
	}
}
