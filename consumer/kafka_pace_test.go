package consumer

import (
	"sync/atomic"
	"testing"
	"time"
)

// pacedFlow describes a simulated minute in which messages of one size come at even gaps.
type pacedFlow struct {
	interval, gap, roundTrip time.Duration
	messageBytes             int
}

// simulate plays a broker against a pacer. For the time after the first five seconds, it returns the
// number of fetches and the longest wait of a message for the commit that takes it.
func (f pacedFlow) simulate() (fetches int, longest time.Duration) {
	start := time.Date(2026, 1, 1, 0, 0, 0, 1234567, time.UTC)
	p, unread := pacer{interval: f.interval}, start
	for now := start; now.Sub(start) < 65*time.Second; {
		began, asked := now, p.next(now)
		received := began.Add(f.roundTrip / 2)
		answered := unread.Add(f.gap * time.Duration((int(asked.minBytes)-1)/f.messageBytes))
		answered = received.Add(min(max(0, answered.Sub(received)), asked.wait))
		now = answered.Add(f.roundTrip / 2)
		size, oldest := 0, unread
		for ; !unread.After(answered); unread = unread.Add(f.gap) {
			size += f.messageBytes
		}
		p.observe(asked, began, now, size, true)
		if now.Sub(start) < 5*time.Second {
			continue
		}
		fetches++
		if size > 0 {
			longest = max(longest, now.Truncate(f.interval).Add(f.interval).Sub(oldest))
		}
	}
	return fetches, longest
}

func TestPacerTradesLittleFreshnessForFewFetches(t *testing.T) {
	const ms = time.Millisecond
	for name, c := range map[string]struct {
		pacedFlow
		fetches int
		longest time.Duration
	}{
		"a trickle":        {pacedFlow{time.Second, 200 * ms, ms, 100}, 61, 1105 * ms},
		"5 MB a second":    {pacedFlow{time.Second, 5 * ms, ms, 25_000}, 301, 1105 * ms},
		"a short interval": {pacedFlow{100 * ms, 5 * ms, ms, 100}, 601, 115 * ms},
		"a distant broker": {pacedFlow{100 * ms, 5 * ms, 30 * ms, 100}, 601, 145 * ms},
		"a long interval":  {pacedFlow{10 * time.Second, 200 * ms, ms, 100}, 37, 10_105 * ms},
		"lone messages":    {pacedFlow{time.Second, 7013 * ms, ms, 100}, 40, 1001 * ms},
		"once a minute":    {pacedFlow{time.Minute, 200 * ms, ms, 100}, 32, time.Minute + 105*ms},
	} {
		if fetches, longest := c.simulate(); fetches > c.fetches || longest > c.longest {
			t.Errorf("%s: %d fetches and a wait of %v, want at most %d and %v", name, fetches, longest, c.fetches, c.longest)
		}
	}
}

func TestPacerGathersOnlyASteadyFlowThatIsReadToItsEnd(t *testing.T) {
	now := time.Now()
	p := pacer{interval: time.Second}
	for i, step := range []struct {
		after            time.Duration
		size             int
		drained, gathers bool
	}{
		{0, 100, true, false},
		{steadyAfter / 2, 100, true, false},
		{steadyAfter / 2, 100, true, true},
		{time.Millisecond, 100, false, false},
		{time.Millisecond, 100, true, true},
		{longPoll, 0, true, false},
		{time.Millisecond, 100, true, false},
	} {
		began := now
		now = now.Add(step.after)
		p.observe(p.next(began), began, now, step.size, step.drained)
		if gathers := p.next(now).gathers(); gathers != step.gathers {
			t.Errorf("after response %d, gathering is %v", i, gathers)
		}
	}
}

// gathersASteadyFlow sends single messages, of which fetches that are fetchPace apart would get only a few each.
func gathersASteadyFlow(c *cluster, topic string) {
	c.create(topic, 2)
	var gathered atomic.Int32
	r := read(c.t, c.source(KafkaOptions{Topics: []string{topic}, CommitInterval: 500 * time.Millisecond}), nil, hooked(func(b *Batch) error {
		if len(b.Messages) >= 12 {
			gathered.Add(1)
		}
		return nil
	}))
	sent := 0
	r.until("gathered messages", func() bool {
		c.produce(topic, int32(sent%2), numbers(sent, sent+1))
		sent++
		return gathered.Load() >= 3
	})
	r.expectSet(numbers(0, sent))
	r.untilLag(0)
}
