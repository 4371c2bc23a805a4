package demo

import (
	"fmt"
	"iter"
	"math"
	"time"
)

const (
	// historyLength is how far back the made-up history goes. It is long enough for a chart to show each
	// site's traffic rise and fall.
	historyLength = 2 * time.Hour
	// viewSamples is how many weighted events stand for all views of a site in one minute of the history.
	// Making up every view would take seconds.
	viewSamples = 2
)

// wave returns the value at t of a sine wave, which swings between -1 and 1.
func wave(t time.Time, period time.Duration, phase float64) float64 {
	return math.Sin(2*math.Pi*float64(t.UnixNano()%int64(period))/float64(period) + phase)
}

// siteRate returns a site's events per second at t. Each site has a fixed share of the traffic, which a
// slow and a quick wave of its own move up and down.
func siteRate(site int, t time.Time) float64 {
	n, last := float64(site), float64(len(sites))
	share := (last - n) / (last * (last + 1) / 2)
	slow, quick := time.Duration(67+13*site)*time.Minute, time.Duration(17+3*site)*time.Minute
	return eventsPerSecond * share * (1 + 0.3*wave(t, slow, 2*n) + 0.08*wave(t, quick, n))
}

// surge returns a factor that varies the rate from second to second. It averages 1 over each minute.
func surge(t time.Time) float64 {
	return 1 + 0.35*wave(t, 20*time.Second, 0) + 0.2*wave(t, time.Minute/7, 1)
}

// history yields sampled page events for the time before now, and one of each bad message.
func (s *shop) history(now time.Time) iter.Seq2[string, []byte] {
	var events []byte
	for minute := now.Add(-historyLength).Truncate(time.Minute); minute.Before(now); minute = minute.Add(time.Minute) {
		for site := range sites {
			visits := siteRate(site, minute) * min(now.Sub(minute), time.Minute).Seconds() * (1 + 0.02*s.random.NormFloat64())
			for range viewSamples {
				events = s.appendSample(events, minute, site, "view", 0, visits*(100-clickPercent-botPercent)/100/viewSamples)
			}
			events = s.appendSample(events, minute, site, "click", 1, visits*clickPercent/100)
		}
	}
	return func(yield func(string, []byte) bool) {
		more := yield("traffic", events)
		for _, bad := range badEvents {
			more = more && yield("traffic", []byte(bad))
		}
	}
}

// appendSample appends one event of the history, which stands for weight events.
func (s *shop) appendSample(dst []byte, t time.Time, site int, kind string, price int, weight float64) []byte {
	return fmt.Appendf(dst, `{"ts":%q,"site":%q,"visitor":{"country":%q},"kind":%q,"price":%d,"weight":%.0f}`+"\n",
		t.UTC().Format(time.RFC3339), sites[site], countries[s.country.Uint64()], kind, price, weight)
}
