package consumer

import (
	"fmt"
	"hash/crc32"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"github.com/mergesink/mergesink/checkpoint"
)

// onEachKindOfBroker runs a test against each way in which brokers answer OffsetForLeaderEpoch.
func onEachKindOfBroker(t *testing.T, test func(*testing.T, *forgedCluster)) {
	t.Parallel()
	for name, edit := range map[string]func(*epochAnswer){
		"truly":     nil,
		"zero":      func(a *epochAnswer) { a.LeaderEpoch, a.EndOffset = 0, 0 },
		"undefined": func(a *epochAnswer) { a.LeaderEpoch, a.EndOffset = -1, -1 },
		"error":     func(a *epochAnswer) { a.ErrorCode = kerr.UnsupportedVersion.Code },
		"lacking":   nil,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			versions := kversion.Stable()
			if name == "lacking" {
				versions.SetMaxKeyVersion(int16(kmsg.OffsetForLeaderEpoch), -1)
			}
			c := forgeCluster(t, kfake.MaxVersions(versions))
			c.change(func() { c.editEpochAnswer = edit })
			test(t, c)
		})
	}
}

// readThroughFirstElection reads 100 records that both replicas have, and 20 that only B has. It
// returns replica A, which has 50 others in their place.
func readThroughFirstElection(c *forgedCluster) (r *reader, a, b replica) {
	shared := c.write(numbers(0, 100))
	r = read(c.t, c.source(KafkaOptions{}), nil)
	r.expect(numbers(0, 100))
	a, b = shared.written(0, named("a", 50)), c.elect(shared, named("b", 20))
	r.expect(b.values(0))
	return r, a, b
}

// asReleased returns positions as they were stored before they listed earlier epochs.
func asReleased(positions []checkpoint.Position) []checkpoint.Position {
	p := positions[0]
	return []checkpoint.Position{{Source: p.Source, Next: p.Next, Identity: p.Identity, Epoch: p.Epoch}}
}

func TestKafkaTwoUncleanElections(t *testing.T) {
	onEachKindOfBroker(t, func(t *testing.T, c *forgedCluster) {
		r, a, b := readThroughFirstElection(c)
		_, before := r.seen()
		a = c.elect(a, named("later", 60))
		r.expectGapHalt("offsets 100 to 119 were read", "go on from 100")
		r.expect(b.values(0))

		// The elections are found by a restart as well, whether or not a halt came before it.
		for _, at := range [][]checkpoint.Position{before.Positions, r.stop()} {
			read(t, c.source(KafkaOptions{}), at).expectGapHalt("offsets 100 to 119 were read")
			continuing := read(t, c.source(KafkaOptions{ContinueOnGap: true}), at)
			continuing.expect(a.values(100))
			continuing.expectGaps(100, 120)
		}
	})
}

func TestKafkaLearnsEpochsOfAReleasedPosition(t *testing.T) {
	t.Parallel()
	c := forgeCluster(t)
	r, a, _ := readThroughFirstElection(c)
	r = read(t, c.source(KafkaOptions{}), asReleased(r.stop()))
	r.until("the earlier epoch", func() bool { _, progress := r.seen(); return progress.Positions[0].Epochs == "0:100" })
	at := r.stop()
	c.elect(a, named("later", 60))
	read(t, c.source(KafkaOptions{}), at).expectGapHalt("offsets 100 to 119 were read")
}

func TestKafkaNoticesALogCutBelowItsStart(t *testing.T) {
	t.Parallel()
	c := forgeCluster(t)
	follower := c.write(numbers(0, 6))
	c.write(numbers(6, 10))
	r := read(t, c.source(KafkaOptions{Start: Start{Latest: true}}), nil)
	r.until("an epoch", func() bool { _, p := r.seen(); return len(p.Positions) == 1 && p.Positions[0].Epoch == 0 })
	at := r.stop()
	c.elect(follower, named("new", 8))
	r = read(t, c.source(KafkaOptions{ContinueOnGap: true}), at)
	r.expect(named("new", 8))
	r.expectGaps(6, 10)
}

func TestKafkaAdmitsAnUnknownStartOfTheLoss(t *testing.T) {
	onEachKindOfBroker(t, func(t *testing.T, c *forgedCluster) {
		r, a, _ := readThroughFirstElection(c)
		at := asReleased(r.stop())
		a = c.elect(a, named("later", 60))
		for range 2 {
			r = read(t, c.source(KafkaOptions{}), at)
			r.expectGapHalt("truncated at or before offset 119", "too few leader epochs")
			at = r.stop()
		}
		r = read(t, c.source(KafkaOptions{ContinueOnGap: true}), at)
		r.expect(a.values(119))
		r.expectGaps(0, 120)
	})
}

func TestKafkaNeverRereadsAnIntactLog(t *testing.T) {
	onEachKindOfBroker(t, func(t *testing.T, c *forgedCluster) {
		log := c.write(named("first", 3))
		var at []checkpoint.Position
		for round := range int64(3) {
			r := read(t, c.source(KafkaOptions{ContinueOnGap: true}), at)
			r.expect(log.values(6 * round))
			log = c.elect(log, named("while running", 3))
			r.expect(log.values(6 * round))
			r.expectGaps()
			at = r.stop()
			log = c.elect(log, named("while stopped", 3))
		}
	})
}

func TestKafkaGoesOnWhenTheLostRecordsReturn(t *testing.T) {
	t.Parallel()
	c := forgeCluster(t)
	r, a, b := readThroughFirstElection(c)
	c.elect(a, nil)
	r.expectGapHalt("offsets 100 to 119 were read")
	b = c.elect(b, named("later", 5))
	r = read(t, c.source(KafkaOptions{ContinueOnGap: true}), r.stop())
	r.expect(b.values(120))
	r.expectGaps()
}

func TestKafkaRemembersATruncationWithinOneEpoch(t *testing.T) {
	t.Parallel()
	c := forgeCluster(t)
	kept := c.write(numbers(0, 6))
	c.write(named("lost", 4))
	r := read(t, c.source(KafkaOptions{}), nil)
	r.untilAt(10)
	c.change(func() { c.leader = kept })
	r.expectGapHalt("offsets 6 to 9 were read")
	regrown := c.elect(c.write(named("new", 8)), nil)
	read(t, c.source(KafkaOptions{}), r.stop()).expectGapHalt("offsets 6 to 9 were read")
	read(t, c.source(KafkaOptions{ContinueOnGap: true}), r.stop()).expect(regrown.values(6))
}

func TestKafkaCleanedLogIsNoTruncation(t *testing.T) {
	onEachKindOfBroker(t, func(t *testing.T, c *forgedCluster) {
		r, _, b := readThroughFirstElection(c)
		at := r.stop()
		compacted, expired := b.written(0, nil), b
		for offset := 95; offset < 120; offset++ {
			compacted.records[offset].compacted = true
		}
		expired.first = 120
		for _, log := range []replica{compacted, expired} {
			c.elect(log, named("later", 5))
			read(t, c.source(KafkaOptions{}), at).expect(named("later", 5))
		}
	})
}

func TestKafkaWaitsForANewLeadersWatermark(t *testing.T) {
	onEachKindOfBroker(t, func(t *testing.T, c *forgedCluster) {
		r, _, b := readThroughFirstElection(c)
		at := r.stop()
		c.change(func() { c.watermark = 110 })
		c.elect(b, named("later", 5))
		fetches := 0
		c.change(func() { c.editFetch = func(*kmsg.FetchRequest, *kmsg.FetchResponse) { fetches++ } })
		r = read(t, c.source(KafkaOptions{}), at)
		r.until("some fetches", func() (enough bool) { c.change(func() { enough = fetches >= 3 }); return enough })
		c.change(func() { c.watermark = math.MaxInt64 })
		r.expect(named("later", 5))
	})
}

// Three replicas are elected at random, and sometimes catch up with the leader. The model knows
// which records were read, so it knows where each leader's log parts from them.
func TestKafkaRandomUncleanElections(t *testing.T) {
	onEachKindOfBroker(t, func(t *testing.T, c *forgedCluster) {
		random := rand.New(rand.NewPCG(1, uint64(crc32.ChecksumIEEE([]byte(t.Name())))))
		var replicas [3]replica
		var seen replica
		var at []checkpoint.Position
		losses := 0
		for round := range 20 {
			i := random.IntN(3)
			replicas[i] = c.elect(replicas[i], named(fmt.Sprint(round, "-"), 1+random.IntN(6)))
			if random.IntN(2) == 0 {
				replicas[random.IntN(3)] = replicas[i]
			}
			if random.IntN(3) == 0 {
				continue // The pipeline is stopped for this leader's whole term.
			}
			common := int64(0)
			for common < min(seen.end(), replicas[i].end()) && seen.records[common] == replicas[i].records[common] {
				common++
			}
			r := read(t, c.source(KafkaOptions{ContinueOnGap: true}), at)
			r.expect(replicas[i].values(common))
			if common < seen.end() {
				losses++
				r.expectGaps(common, seen.end())
			} else {
				r.expectGaps()
			}
			at, seen = r.stop(), replicas[i]
		}
		if losses < 3 {
			t.Errorf("the schedule had only %d losses", losses)
		}
	})
}

func TestPositionKeepsOnlyTheLatestEpochs(t *testing.T) {
	at := checkpoint.Position{Next: 5, Epoch: noEpoch}
	advance(&at, 10, 3)
	if at.Epochs != "-1:5" {
		t.Fatalf("after a start at 5, the epochs are %q", at.Epochs)
	}
	for epoch := int32(4); epoch < 30; epoch++ {
		advance(&at, at.Next+10, epoch)
	}
	if strings.Count(at.Epochs, ":") != keptEpochs || !strings.HasSuffix(at.Epochs, ",27:250,28:260") {
		t.Fatalf("the epochs are %q", at.Epochs)
	}
}
