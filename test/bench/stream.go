package main

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"github.com/mergesink/mergesink/test/internal/broker"
)

const (
	users = 1_000_000
	sites = 10_000
)

var firstHit = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// hit is a page view.
type hit struct {
	at                              time.Time
	site, user, page, clicks, cents int
	country                         string
}

// views yields page views without end, 1 ms apart. They have 10,000 sites, chosen by Zipf(1.1), 10 countries and
// 100,000 URLs.
func views(r *rand.Rand, from time.Time) iter.Seq[hit] {
	countries := []string{"US", "DE", "GB", "FR", "IN", "BR", "JP", "CA", "ES", "AU"}
	zipf := rand.NewZipf(r, 1.1, 1, sites-1)
	return func(yield func(hit) bool) {
		for at := from; ; at = at.Add(time.Millisecond) {
			h := hit{at: at, user: r.IntN(users), clicks: r.IntN(10) / 9, cents: r.IntN(500), site: int(zipf.Uint64()) + 1}
			h.country, h.page = countries[r.IntN(len(countries))], r.IntN(100_000)
			if !yield(h) {
				return
			}
		}
	}
}

// message encodes h as JSON. It avoids fmt for speed, because the producer shares the cores with the program being
// measured.
func (h hit) message() broker.Message {
	number := func(b []byte, before string, n int) []byte {
		return strconv.AppendInt(append(b, before...), int64(n), 10)
	}
	b := h.at.AppendFormat(append(make([]byte, 0, 136), `{"ts":"`...), time.DateTime)
	b = append(append(number(b, `","site":`, h.site), `,"country":"`...), h.country...)
	b = number(number(number(b, `","user_id":`, h.user), `,"url":"/p/`, h.page), `","views":1,"clicks":`, h.clicks)
	b = number(number(number(b, `,"revenue":`, h.cents/100), ".", h.cents/10%10), "", h.cents%10)
	return keyed(h.user, append(b, '}'))
}

func hits(r *rand.Rand) iter.Seq[broker.Message] {
	return func(yield func(broker.Message) bool) {
		for h := range views(r, firstHit) {
			if !yield(h.message()) {
				return
			}
		}
	}
}

// shuffledHits yields page views in JSON that is harder to parse: with spaces, RFC 3339 times, 30 unused fields,
// and a different order of keys in each message.
func shuffledHits(r *rand.Rand) iter.Seq[broker.Message] {
	return func(yield func(broker.Message) bool) {
		for h := range views(r, firstHit) {
			members := []string{
				`"ts": "` + h.at.Format(time.RFC3339) + `"`, `"site": ` + strconv.Itoa(h.site), `"country": "` + h.country + `"`,
				`"user_id": ` + strconv.Itoa(h.user), `"url": "/p/` + strconv.Itoa(h.page) + `"`, `"views": 1`,
				`"clicks": ` + strconv.Itoa(h.clicks), fmt.Sprintf(`"revenue": %d.%02d`, h.cents/100, h.cents%100),
			}
			for i := range 30 {
				n := strconv.Itoa(r.IntN(1000))
				members = append(members, `"extra_`+strconv.Itoa(i)+`": `+[]string{n, `"value ` + n + `"`, "true"}[i%3])
			}
			r.Shuffle(len(members), func(i, j int) { members[i], members[j] = members[j], members[i] })
			if !yield(keyed(h.user, []byte("{ "+strings.Join(members, ", ")+" }"))) {
				return
			}
		}
	}
}

// states yields changes to users picked at random. A change is a cancel row for the user's old state, if there is
// one, and then the new state.
func states(r *rand.Rand) iter.Seq[broker.Message] {
	type state struct{ views, duration int }
	message := func(user int, s state, sign int) broker.Message {
		const event = `{"user_id":%d,"page_views":%d,"duration":%d,"sign":%d}`
		return keyed(user, fmt.Appendf(nil, event, user, s.views, s.duration, sign))
	}
	return func(yield func(broker.Message) bool) {
		current := make([]state, users)
		for {
			user := r.IntN(users)
			old := current[user]
			current[user] = state{old.views + 1, old.duration + 1 + r.IntN(60)}
			if old.views > 0 && !yield(message(user, old, -1)) || !yield(message(user, current[user], 1)) {
				return
			}
		}
	}
}

func keyed(user int, value []byte) broker.Message {
	return broker.Message{Key: strconv.AppendInt(nil, int64(user), 10), Value: value}
}
