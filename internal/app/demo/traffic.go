package demo

import (
	"fmt"
	"iter"
	"math"
	"time"
)

const (
	// past is long enough for a chart to show each site's tides.
	past = 2 * time.Hour
	// samples is how many views stand for a site's minute in the past. All of them would take
	// seconds to make up.
	samples = 2
)

// wave swings between -1 and 1.
func wave(t time.Time, period time.Duration, phase float64) float64 {
	return math.Sin(2*math.Pi*float64(t.UnixNano()%int64(period))/float64(period) + phase)
}

// siteRate is a site's events a second. Each has its share, and tides of its own.
func siteRate(site int, t time.Time) float64 {
	n, last := float64(site), float64(len(sites))
	share := (last - n) / (last * (last + 1) / 2)
	slow, quick := time.Duration(67+13*site)*time.Minute, time.Duration(17+3*site)*time.Minute
	return eventsPerSecond * share * (1 + 0.3*wave(t, slow, 2*n) + 0.08*wave(t, quick, n))
}

// surge moves the rate from second to second, and evens out over each minute.
func surge(t time.Time) float64 {
	return 1 + 0.35*wave(t, 20*time.Second, 0) + 0.2*wave(t, time.Minute/7, 1)
}

// history yields sampled page events for the time before now, and one of each bad message.
func (s *shop) history(now time.Time) iter.Seq2[string, []byte] {
	var events []byte
	for minute := now.Add(-past).Truncate(time.Minute); minute.Before(now); minute = minute.Add(time.Minute) {
		for site := range sites {
			visits := siteRate(site, minute) * min(now.Sub(minute), time.Minute).Seconds() * (1 + 0.02*s.random.NormFloat64())
			for range samples {
				events = s.appendSample(events, minute, site, "view", 0, visits*(100-clickPercent-botPercent)/100/samples)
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

func (s *shop) appendSample(dst []byte, t time.Time, site int, kind string, price int, weight float64) []byte {
	return fmt.Appendf(dst, `{"ts":%q,"site":%q,"visitor":{"country":%q},"kind":%q,"price":%d,"weight":%.0f}`+"\n",
		t.UTC().Format(time.RFC3339), sites[site], countries[s.country.Uint64()], kind, price, weight)
}
