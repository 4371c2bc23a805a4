package main

import (
	"encoding/binary"
	"encoding/hex"
	"iter"
	"math"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/mergesink/mergesink/test/internal/broker"
)

const (
	tenants  = 2000
	pages    = 5000
	visitors = 500_000
	// Events are eventSpacing apart, and each one's timestamp is up to maxDisorder before its place.
	eventSpacing = 5 * time.Millisecond
	maxDisorder  = 3 * time.Second
)

var (
	visitorCountries = []string{"US", "DE", "FR", "GB", "IN", "BR", "JP", "CN", "CA", "AU", "ES", "IT", "NL", "SE", "PL", "MX", "KR", "ID", "TR", "ZA"}
	visitorCities    = []string{"Springfield", "München", "São Paulo", "東京", "Lyon", "Leeds"}
	userAgents       = []string{
		"Mozilla/5.0 (Windows NT 10.0; Win64; x64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/131.0.0.0 Safari/537.36",
		"Mozilla/5.0 (iPhone; CPU iPhone OS 18_1 like Mac OS X) AppleWebKit/605.1.15 (KHTML, like Gecko) Version/18.1 Mobile/15E148 Safari/604.1",
		"Mozilla/5.0 (X11; Linux x86_64; rv:133.0) Gecko/20100101 Firefox/133.0",
	}
)

// productEvents yields the events of a product's analytics, as nested JSON of about 850 bytes.
func productEvents(r *rand.Rand) iter.Seq[broker.Message] {
	tenant, page := rand.NewZipf(r, 1.2, 1, tenants-1), rand.NewZipf(r, 1.3, 1, pages-1)
	return func(yield func(broker.Message) bool) {
		for n := 0; ; n++ {
			e := productEvent{random: r, number: n, tenant: int(tenant.Uint64()), page: int(page.Uint64()), visitor: r.IntN(visitors)}
			e.at = firstHit.Add(time.Duration(n)*eventSpacing - time.Duration(r.Int64N(int64(maxDisorder))))
			switch percent := r.IntN(100); {
			case percent < 70:
				e.kind = "page_viewed"
			case percent < 95:
				e.kind = "button_clicked"
			default:
				e.kind = "order_completed"
			}
			if !yield(keyed(e.visitor, e.json())) {
				return
			}
		}
	}
}

// productEvent is one event. What describes the client follows from the visitor, and the rest is drawn from random
// as the event is written.
type productEvent struct {
	random                        *rand.Rand
	number, tenant, page, visitor int
	kind                          string
	at                            time.Time
}

// json writes the event. A quarter of the clients write the keys in a second order, and add a key.
func (e productEvent) json() []byte {
	t := append(make(text, 0, 1024), '{')
	if e.visitor%4 == 0 {
		return e.times(e.properties(e.header(e.client(t).add(",")).add(",")).add(",")).add(`,"integrations":{}}`)
	}
	return e.properties(e.client(e.times(e.header(t).add(",")).add(",")).add(",")).add("}")
}

func (e productEvent) header(t text) text {
	t = t.add(`"messageId":"`).uuid(e.random.Uint64(), e.random.Uint64())
	return t.add(`","type":"track","event":"`).add(e.kind).add(`","tenant":"tenant-`).number(e.tenant).add(`"`)
}

func (e productEvent) times(t text) text {
	at := e.at.Format("2006-01-02T15:04:05.000Z")
	return t.add(`"timestamp":"`).add(at).add(`","sentAt":"`).add(at).add(`","receivedAt":"`).add(at).add(`"`)
}

// client writes the visitor's IDs and the context. A third of the visitors are logged in, and a fifth of the events
// come from a campaign.
func (e productEvent) client(t text) text {
	v := e.visitor
	t = t.add(`"anonymousId":"`).uuidOf(v)
	if v%3 == 0 {
		t = t.add(`","userId":"u`).number(v)
	}
	t = t.add(`","context":{`)
	if e.random.IntN(5) == 0 {
		t = t.add(`"campaign":{"source":"news","medium":"email","name":"c`).number(e.random.IntN(30)).add(`"},`)
	}
	t = t.add(`"ip":"198.51.`).number(v % 256).add(".").number(v / 256 % 256).add(`","locale":"en-US"`)
	t = t.add(`,"geo":{"country":"`).add(visitorCountries[v%len(visitorCountries)]).add(`","city":"`).add(visitorCities[v%len(visitorCities)])
	t = t.add(`"},"library":{"name":"tracker.js","version":"3.`).number(v % 5).add(`.0"}`)
	t = t.add(`,"page":{"path":"/docs/guide-`).number(e.page).add(`","referrer":"https://search.example/?q=guide+`).number(e.page)
	t = t.add(`","url":"https://t`).number(e.tenant).add(".example/docs/guide-").number(e.page).add("?session=")
	t = strconv.AppendUint(t, e.random.Uint64(), 16)
	t = t.add(`"},"screen":{"width":`).number(320 + v%1600).add(`,"height":`).number(600 + v%600).add(`,"density":2}`)
	return t.add(`,"userAgent":"`).add(userAgents[v%len(userAgents)]).add(`"}`)
}

// properties writes the keys of the event's kind, and a log-normal duration.
func (e productEvent) properties(t text) text {
	pick := e.random.IntN
	t = t.add(`"properties":{`)
	switch e.kind {
	case "page_viewed":
		t = t.add(`"title":"Guide `).number(e.page).add(`: \"getting started\""`)
	case "button_clicked":
		t = t.add(`"label":"b`).number(pick(40)).add(`","position":{"x":`).number(pick(1920)).add(`,"y":`).number(pick(1080))
		t = t.add(`},"experiments":["e`).number(pick(9)).add(`","e`).number(pick(9)).add(`"]`)
	default:
		t = t.add(`"order_id":"o-`).number(e.number).add(`","revenue":`).hundredths(pick(20_000)).add(`,"currency":"EUR"`)
		t = t.add(`,"items":[{"sku":"s-`).number(pick(1000)).add(`","quantity":1,"price":9.5}`)
		t = t.add(`,{"sku":"s-`).number(pick(1000)).add(`","quantity":2,"price":4.25}]`)
	}
	t = t.add(`,"duration_ms":`).number(int(math.Exp(5.2 + 1.2*e.random.NormFloat64())))
	if e.kind == "page_viewed" {
		t = t.add(`,"scroll":`).hundredths(pick(100))
	}
	return t.add("}")
}

// text is JSON that is being written. It avoids fmt for speed, because a live producer shares the cores with the
// program being measured.
type text []byte

func (t text) add(s string) text { return append(t, s...) }

func (t text) number(n int) text { return strconv.AppendInt(t, int64(n), 10) }

// hundredths writes n/100 as JavaScript does, without trailing zeros.
func (t text) hundredths(n int) text { return strconv.AppendFloat(t, float64(n)/100, 'f', -1, 64) }

// uuid writes a UUID of version 4 from 128 random bits.
func (t text) uuid(high, low uint64) text {
	var b [16]byte
	binary.BigEndian.PutUint64(b[:8], high)
	binary.BigEndian.PutUint64(b[8:], low)
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	for _, group := range [][]byte{b[:4], b[4:6], b[6:8], b[8:10]} {
		t = append(hex.AppendEncode(t, group), '-')
	}
	return hex.AppendEncode(t, b[10:])
}

// uuidOf writes a UUID that looks random, and is always the same for the same n.
func (t text) uuidOf(n int) text {
	bits := rand.NewPCG(uint64(n), uint64(n))
	return t.uuid(bits.Uint64(), bits.Uint64())
}
