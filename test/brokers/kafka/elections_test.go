//go:build real

package kafka

import (
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

var (
	seed   = flag.Uint64("seed", 1, "the seed of the schedule of unclean elections")
	rounds = flag.Int("rounds", 6, "how many times that schedule kills brokers and elects others")
)

// Broker A's log and broker B's part at offset 100. When A leads again, the epoch under which B's
// messages were read is one that A never had, and A's own older epoch ends beyond the position.
func TestTwoUncleanElections(t *testing.T) {
	const a, b = 0, 1
	c := newCluster(t)
	topic := c.create([]int32{a, b})
	c.awaitInSync()
	witnesses := c.newWitnesses()
	expect := func() {
		log := c.read(topic, 0)
		for _, w := range witnesses {
			w.expect(topic, log, 0)
		}
	}
	c.write(topic, 0, 100)
	expect()
	for _, w := range witnesses {
		w.stop()
	}
	c.kill(b)
	c.awaitFailover()
	c.write(topic, 0, 50)

	c.kill(a)
	c.start(b)
	c.elect(topic)
	c.write(topic, 0, 20)
	for _, w := range witnesses {
		w.start()
	}
	expect()

	witnesses.stopPausing()
	c.kill(b)
	c.start(a)
	c.elect(topic)
	c.write(topic, 0, 60)
	witnesses.startPausing()
	expect()
	for _, w := range witnesses {
		if lost := w.topics[topic].gaps; !slices.Equal(lost, []gap{{100, 120}}) {
			t.Errorf("the elections lost %v of what was read, want offsets 100 to 119", lost)
		}
	}
}

// Each round kills brokers under load, starts others, elects them and writes to them. Every topic
// has its own replicas and writes, so one schedule of kills gives many histories.
func TestRandomUncleanElections(t *testing.T) {
	const topicCount = 12
	t.Logf("-seed %d -rounds %d", *seed, *rounds)
	random := rand.New(rand.NewPCG(*seed, 0))
	c := newCluster(t)
	replicas := map[string][]int32{}
	for range topicCount {
		ids := someBrokers(random, 2+random.IntN(2))
		replicas[c.create(ids)] = ids
	}
	c.awaitInSync()
	witnesses := c.newWitnesses()

	online := c.topics
	for round := 0; round <= *rounds; round++ {
		first, last := round == 0, round == *rounds
		var loadEnd int64
		if !first {
			next := nextBrokers(random, c.live())
			if last {
				next = everyBroker
			}
			t.Logf("round %d: brokers %v follow %v", round, next, c.live())
			loadEnd = c.killUnderLoad(random, next, online)
			c.start(next...)
			online = slices.DeleteFunc(slices.Clone(c.topics), func(topic string) bool { return !overlap(replicas[topic], next) })
			c.elect(online...)
		}
		for _, topic := range online {
			// A leader that takes no write leaves its epoch without a message, and its log short.
			if random.IntN(3) > 0 || last {
				c.write(topic, 0, 1+random.IntN(150))
			}
		}
		if !first && (last || random.IntN(2) == 0) {
			witnesses.startPausing()
		}
		for _, topic := range online {
			log := c.read(topic, 0)
			for _, w := range witnesses {
				if w.Service != nil {
					w.expect(topic, log, loadEnd)
				}
			}
		}
		witnesses.stopPausing()
	}

	losses := 0
	for _, w := range witnesses {
		t.Logf("%s met %d losses", w, w.losses())
		losses += w.losses()
	}
	if losses == 0 {
		t.Error("this schedule lost no message that had been read, so it shows nothing; use more -rounds")
	}
}

// killUnderLoad kills the brokers that are not among the survivors while the topics are written to.
// It returns the last ID of that load.
func (c *cluster) killUnderLoad(random *rand.Rand, survivors []int32, topics []string) int64 {
	doomed := slices.DeleteFunc(c.live(), func(id int32) bool { return slices.Contains(survivors, id) })
	// A topic without load may keep what was read of it, and then a halting pipeline lives on.
	busy := slices.DeleteFunc(slices.Clone(topics), func(string) bool { return random.IntN(2) == 0 })
	stop := c.load(1, busy...)
	time.Sleep(time.Duration(300+random.IntN(500)) * time.Millisecond)
	c.kill(doomed...)
	stop()
	return lastID.Load()
}

// nextBrokers picks the brokers of the next round. Mostly that is one dead broker alone, which
// then cannot learn what it missed. At least one live broker is left out.
func nextBrokers(random *rand.Rand, live []int32) []int32 {
	for {
		next := someBrokers(random, 1+random.IntN(4)/3)
		kills := slices.ContainsFunc(live, func(id int32) bool { return !slices.Contains(next, id) })
		if kills && (!overlap(next, live) || len(live) == len(everyBroker) || random.IntN(6) == 0) {
			return next
		}
	}
}

func someBrokers(random *rand.Rand, count int) []int32 {
	ids := slices.Clone(everyBroker)
	random.Shuffle(len(ids), func(i, j int) { ids[i], ids[j] = ids[j], ids[i] })
	return ids[:count]
}

func overlap(a, b []int32) bool {
	return slices.ContainsFunc(a, func(id int32) bool { return slices.Contains(b, id) })
}
