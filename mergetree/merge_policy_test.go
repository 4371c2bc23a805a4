package mergetree

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

// simulation runs the whole policy on one partition, as the store would: young parts, flushes, merges
// and the idle rule. No rows fold, and a merge takes no time.
type simulation struct {
	limits  youngLimits
	parts   []partFacts
	changed time.Duration // changed is how long ago the last part was written or extended.

	inserted, written int64 // written counts each file as at least a page.
	files, mostParts  int
}

// decodedPerByte is how much larger the simulated rows are in memory than on the disk.
const decodedPerByte = 4

func newSimulation(stored ...int64) *simulation {
	s := &simulation{limits: newYoungLimits(defaultMergeBytes)}
	for _, size := range stored {
		s.parts = append(s.parts, partFacts{size: size})
	}
	return s
}

func (s *simulation) insert(size int64) {
	s.inserted += size
	s.written += size
	s.changed = 0
	last := len(s.parts) - 1
	switch decoded := size * decodedPerByte; {
	case decoded >= s.limits.piece:
		s.parts = append(s.parts, partFacts{size: size})
		s.files++
	case last >= 0 && s.parts[last].youngBytes > 0:
		s.parts[last].size += size
		s.parts[last].youngBytes += decoded
	default:
		s.parts = append(s.parts, partFacts{size: size, youngBytes: decoded})
	}
	s.mostParts = max(s.mostParts, len(s.parts))
}

// run lets time pass. Like a merger, it looks at the partition only when the policy has asked for that.
func (s *simulation) run(d time.Duration) {
	for {
		o := policy{
			unchanged: s.changed, ratio: requiredRatio(len(s.parts), len(s.parts)-1),
			maxParts: maxMergeParts, maxBytes: math.MaxInt64, flushBytes: s.limits.part,
		}
		c := o.choose(s.parts)
		if c.from < c.to {
			s.merge(c.from, c.to)
			continue
		}
		step := min(c.wait, d)
		s.changed += step
		for i := range s.parts {
			s.parts[i].age += step
		}
		d -= step
		if d == 0 {
			return
		}
	}
}

func (s *simulation) merge(from, to int) {
	var merged partFacts
	for _, p := range s.parts[from:to] {
		merged.size += p.size
	}
	if to == len(s.parts) {
		s.changed = 0
	}
	s.parts = slices.Replace(s.parts, from, to, merged)
	s.written += max(merged.size, 4096)
	s.files++
}

func TestThePolicyBoundsWritesAndParts(t *testing.T) {
	type arrival func(r *rand.Rand, i int) (size int64, pause time.Duration)
	for name, c := range map[string]struct {
		next      arrival
		maxWrites float64
	}{
		"even":      {func(*rand.Rand, int) (int64, time.Duration) { return 1 << 20, time.Second }, 6},
		"uneven":    {func(r *rand.Rand, _ int) (int64, time.Duration) { return 1<<18 + r.Int64N(4<<20), time.Second }, 6},
		"bursts":    {func(r *rand.Rand, _ int) (int64, time.Duration) { return 1 << (10 + r.IntN(16)), time.Second }, 7},
		"shrinking": {func(_ *rand.Rand, i int) (int64, time.Duration) { return 1 << 30 / int64(i+1), time.Second }, 6},
		"small":     {func(*rand.Rand, int) (int64, time.Duration) { return 20 << 10, time.Second }, 5},
		// These leave the partition idle after every insert, which is the worst case for the idle rule.
		"daily":   {func(*rand.Rand, int) (int64, time.Duration) { return 1 << 20, 24 * time.Hour }, 20},
		"trickle": {func(*rand.Rand, int) (int64, time.Duration) { return 100, time.Minute }, 16},
	} {
		r, s := rand.New(rand.NewPCG(1, 1)), newSimulation()
		for i := range 20_000 {
			size, pause := c.next(r, i)
			s.insert(size)
			s.run(pause)
		}
		writes := float64(s.written) / float64(s.inserted)
		t.Logf("%s: %.1f writes a byte, %d files, at most %d parts", name, writes, s.files, s.mostParts)
		if writes > c.maxWrites || s.mostParts > 45 {
			t.Errorf("%s: too many", name)
		}
	}
}

func TestLoneEventsLeaveALargePartAlone(t *testing.T) {
	const large, events = 10 << 20, 7 * 24 * 60
	s := newSimulation(large)
	for range events {
		s.insert(50)
		s.run(time.Minute)
	}
	if s.parts[0].size != large || s.written/events > 1024 || s.mostParts > 8 {
		t.Errorf("%d bytes an event, at most %d parts, and at the end %+v", s.written/events, s.mostParts, s.parts)
	}
}

func TestAnIdlePartitionIsMergedAsFarAsThatIsEarned(t *testing.T) {
	const mb = 1 << 20
	for _, c := range []struct{ before, after []int64 }{
		{[]int64{8 * mb, 8 * mb, mb, mb}, []int64{18 * mb}},
		{[]int64{64 * mb, 8 * mb, 7 * mb, mb}, []int64{80 * mb}},
		{[]int64{64 * mb, mb, mb}, []int64{64 * mb, 2 * mb}},
		{[]int64{9000, 500}, []int64{9500}},
		{slices.Repeat([]int64{mb}, 2*maxMergeParts), []int64{2 * maxMergeParts * mb}},
	} {
		s := newSimulation(c.before...)
		s.run(time.Hour)
		if !slices.EqualFunc(s.parts, c.after, func(p partFacts, size int64) bool { return p.size == size }) {
			t.Errorf("%v became %+v", c.before, s.parts)
		}
	}
}

func TestSomeMergeQualifiesBeforeInsertsWait(t *testing.T) {
	steep := make([]partFacts, stallParts)
	for i := range steep {
		steep[i].size = 1 << (50 - i/2)
	}
	for _, unchanged := range []time.Duration{0, never} {
		o := policy{unchanged: unchanged, ratio: requiredRatio(stallParts, 0), maxParts: 2, maxBytes: math.MaxInt64, flushBytes: 1 << 20}
		if c := o.choose(steep); c.to-c.from != 2 {
			t.Errorf("a full partition: %+v", c)
		}
		o.ratio = requiredRatio(2, stallExcess)
		if c := o.choose([]partFacts{{size: 1 << 40}, {size: 1}}); c.to-c.from != 2 {
			t.Errorf("a full table: %+v", c)
		}
		if c := o.choose([]partFacts{{size: 1 << 40}, {size: 1, youngBytes: 1}}); c.from != 1 || c.to != 2 {
			t.Errorf("a full table of young parts: %+v", c)
		}
		if c := o.choose([]partFacts{{size: 1}, {size: 1, busy: true, youngBytes: 1}, {size: 1}}); c.from != c.to {
			t.Errorf("a merge went across a part that is not available: %+v", c)
		}
	}
}

func TestTenYearsOfDaysWithAFewPartsEachAreCalm(t *testing.T) {
	if ratio := requiredRatio(4, 3653*3); ratio != mergeRatio {
		t.Errorf("the ratio is %v", ratio)
	}
}

func TestATableDoesNotComeToRestWhereWritersWait(t *testing.T) {
	const statementExcess = 20_000 // An INSERT into a pipeline's table waits from here on.
	lopsided := []partFacts{{size: 64 << 20}, {size: 1 << 20}}
	for excess, merges := range map[int]bool{calmExcess: false, statementExcess - excessStep: true, backfillExcess - excessStep: true} {
		o := policy{unchanged: time.Hour, ratio: requiredRatio(len(lopsided), excess), maxParts: maxMergeParts, maxBytes: math.MaxInt64}
		if c := o.choose(lopsided); (c.from < c.to) != merges {
			t.Errorf("with an excess of %d, an idle partition chose %+v", excess, c)
		}
	}
}
