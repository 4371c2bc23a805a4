package demo

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"time"
)

const (
	// openCarts is how many shoppers there are at once.
	openCarts = 500
	// badEvery is the number of ticks between bad messages. It gives a dead letter every few seconds.
	badEvery = 60

	// clickPercent and botPercent are shares of all page events. The rest are views.
	clickPercent, botPercent = 8, 5
)

var (
	sites     = []string{"news", "shop", "video", "recipes", "weather", "sport"}
	countries = []string{"US", "DE", "IN", "BR", "GB", "JP", "FR", "NG", "CA", "AU"}

	badEvents = []string{
		`{"ts":"yesterday","site":"news","kind":"view"}`,
		`{"site":"shop","kind":"cli`,
		`{"site":"video","kind":"click","price":"free"}`,
		`upstream connect error`,
	}
)

// shop makes up page events and changes to carts.
type shop struct {
	random   *rand.Rand
	country  *rand.Zipf
	ticks    int
	carts    [openCarts]cart
	lastCart uint64
}

// cart is one shopper's cart. An id of 0 marks a free slot, which the next change gives to a new shopper.
type cart struct {
	id           uint64
	status       string
	items, cents int
}

func newShop(seed uint64) *shop {
	random := rand.New(rand.NewPCG(seed, 0))
	return &shop{
		random:  random,
		country: rand.NewZipf(random, 1.1, 2, uint64(len(countries)-1)),
	}
}

// messages yields the subject and body of one tick's messages.
func (s *shop) messages(now time.Time) iter.Seq2[string, []byte] {
	var events, changes []byte
	for site := range sites {
		for range s.round(siteRate(site, now) * surge(now) * tick.Seconds()) {
			events = s.appendEvent(events, now, site)
		}
	}
	for range s.round(changesPerTick * surge(now.Add(-3*time.Second))) {
		changes = s.appendChange(changes)
	}
	ticks := s.ticks
	s.ticks++
	return func(yield func(string, []byte) bool) {
		if yield("traffic", events) && yield("carts", changes) && ticks%badEvery == 0 {
			yield("traffic", []byte(badEvents[ticks/badEvery%len(badEvents)]))
		}
	}
}

// round rounds n up or down at random, so that small rates keep their average.
func (s *shop) round(n float64) int { return int(n + s.random.Float64()) }

// appendEvent appends a view, a click that earns something, or a bot's visit.
func (s *shop) appendEvent(dst []byte, now time.Time, site int) []byte {
	kind, cents := "view", 0
	if roll := s.random.IntN(100); roll < clickPercent {
		kind, cents = "click", 5+s.random.IntN(195)
	} else if roll < clickPercent+botPercent {
		kind = "bot"
	}
	return fmt.Appendf(dst, `{"ts":%q,"site":%q,"visitor":{"id":%d,"country":%q},"kind":%q,"price":%d.%02d}`+"\n",
		now.UTC().Format(time.RFC3339), sites[site], s.random.IntN(1e6), countries[s.country.Uint64()], kind, cents/100, cents%100)
}

// appendChange appends a change to a random cart: a row that cancels its old state, if it had one, and
// then a row with its new state, unless the shopper has given the cart up.
func (s *shop) appendChange(dst []byte) []byte {
	c := &s.carts[s.random.IntN(openCarts)]
	roll := s.random.IntN(100)
	if c.id == 0 {
		s.lastCart++
		*c = cart{id: s.lastCart, status: "filling"}
		roll = 100 // A new cart always gets its first item.
	} else {
		dst = c.appendRow(dst, -1)
	}
	switch {
	case roll < 10:
		*c = cart{}
		return dst
	case c.status == "checkout":
		c.status = "paid"
		defer func() { *c = cart{} }()
	case roll < 35:
		c.status = "checkout"
	default:
		c.items, c.cents = c.items+1, c.cents+199+100*s.random.IntN(60)
	}
	return c.appendRow(dst, 1)
}

func (c *cart) appendRow(dst []byte, sign int) []byte {
	return fmt.Appendf(dst, `{"id":%d,"status":%q,"items":%d,"cents":%d,"sign":%d}`+"\n", c.id, c.status, c.items, c.cents, sign)
}
