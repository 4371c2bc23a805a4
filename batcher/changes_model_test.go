package batcher

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mergesink/mergesink/consumer"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// carts has a state table whose rows move between partitions, and a table of sums that fails on some states.
func carts() Config {
	return Config{
		Fields:  fields("id UInt32", "shop String", "cents UInt32", "items UInt8", "gone Bool", "event Nullable(UInt32)"),
		Changes: Changes{Format: "upsert", DeleteWhen: "gone"},
		Into: []Target{
			{Where: "shop != 'test'", DDL: `CREATE TABLE carts (id UInt32, shop String, cents UInt32, items UInt8, sign Int8)
				ENGINE = CollapsingMergeTree(sign) PARTITION BY items % 2 ORDER BY id SETTINGS index_granularity = 16`},
			{
				DDL:    "CREATE TABLE shops (shop String, carts Int64, each Int64) ENGINE = SummingMergeTree ORDER BY shop",
				Select: []Assignment{{"carts", "_sign"}, {"each", "_sign * intDiv(cents, items)"}},
			},
		},
	}
}

type cart struct {
	shop         string
	cents, items int
}

// cartModel makes the messages for carts, and takes them one at a time.
type cartModel struct {
	r                *rand.Rand
	keys, ids        int // If ids is 0, there is no dedupe.
	now, offset      int64
	carts            map[int]cart
	counted          map[int]int64
	dead             []string
	applied, skipped uint64
}

const modelWindow = 2000 // modelWindow is in milliseconds.

func (m *cartModel) message() consumer.Message {
	defer func() { m.offset++ }()
	m.now += m.r.Int64N(5)
	message, id := consumer.Message{Time: m.now}, m.r.IntN(m.keys)
	if m.r.IntN(8) == 0 {
		message.Key = fmt.Appendf(nil, []string{"%d", `"%d"`, `{"id":%d}`}[m.r.IntN(3)], id)
		m.remove(id)
		return message
	}
	for ; len(message.Value) == 0 || m.r.IntN(4) == 0; id = m.r.IntN(m.keys) {
		message.Value = fmt.Appendln(message.Value, m.row(id))
	}
	return message
}

func (m *cartModel) row(id int) string {
	c := cart{[]string{"north", "south", "a shop with a long name", "west", "test"}[m.r.IntN(5)], m.r.IntN(1000), m.r.IntN(10)}
	gone, event, eventText := m.r.IntN(10) == 0, -1, "null"
	if m.ids > 0 && m.r.IntN(10) != 0 {
		event = m.r.IntN(m.ids)
		eventText = fmt.Sprint(event)
	}
	text := fmt.Sprintf(`{"id":%d,"shop":%q,"cents":%d,"items":%d,"gone":%t,"event":%s}`, id, c.shop, c.cents, c.items, gone, eventText)
	switch last, seen := m.counted[event]; {
	case event >= 0 && seen && m.now < last+modelWindow:
		m.skipped++
		return text
	case gone || c.shop == "test":
		m.remove(id)
	case c.items == 0:
		m.dead = append(m.dead, fmt.Sprint(m.offset, "|", text))
		return text
	default:
		m.carts[id] = c
		m.applied++
	}
	m.counted[event] = m.now
	return text
}

func (m *cartModel) remove(id int) {
	if _, ok := m.carts[id]; ok {
		m.applied++
	} else {
		m.skipped++
	}
	delete(m.carts, id)
}

func (m *cartModel) check(r *rig) {
	var carts, shops []string
	sums := map[string][2]int{}
	for id, c := range m.carts {
		carts = append(carts, fmt.Sprintf("%d|%s|%d|%d|1", id, c.shop, c.cents, c.items))
		sums[c.shop] = [2]int{sums[c.shop][0] + 1, sums[c.shop][1] + c.cents/c.items}
	}
	for shop, sum := range sums {
		shops = append(shops, fmt.Sprintf("%s|%d|%d", shop, sum[0], sum[1]))
	}
	r.expectCounts(m.applied, uint64(len(m.dead)), m.skipped)
	r.expect("carts", carts...)
	r.expect("shops", shops...)
	if slices.Sort(m.dead); !slices.Equal(r.rows(systable.DeadLetters, "offset", "payload"), m.dead) {
		r.t.Fatalf("the dead letters are not these: %q", m.dead)
	}
}

func TestUpsertsAndDedupeAgreeWithAModelHoweverTheyAreBatched(t *testing.T) {
	for seed, c := range []struct {
		keys, ids, messages int
		bytes               int64
	}{
		{5, 0, 4000, 0}, {3000, 0, 4000, 0}, {500, 0, 1200, minFlushBytes},
		{5, 40, 4000, 0}, {300, 1000, 4000, 0}, {500, 200, 1200, minFlushBytes},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			config := carts()
			if config.Flush.Bytes = c.bytes; c.ids > 0 {
				config.Dedupe = Dedupe{Key: "event", Window: modelWindow * time.Millisecond}
			}
			r := newRig(t, config)
			m := &cartModel{r: rand.New(rand.NewPCG(uint64(seed), 0)), keys: c.keys, ids: c.ids, now: 1e12, carts: map[int]cart{}, counted: map[int]int64{}}
			for round := range int64(3) {
				for m.offset < (round+1)*int64(c.messages)/3 {
					list := make([]consumer.Message, 1+m.r.IntN(c.messages/40))
					for i := range list {
						list[i] = m.message()
					}
					r.add(list...)
				}
				r.restart()
				m.check(r)
			}
			if c.bytes > 0 && r.commits.Load() < 40 {
				t.Errorf("only %d commits", r.commits.Load())
			}
		})
	}
}
