package mergetree

import (
	"math"
	"time"
)

const (
	// A merge must make its largest part this many times larger, so a row is rewritten about
	// log8(flushes) times. A higher ratio writes less, and leaves reads more parts to fold.
	mergeRatio = 8.0
	// maxMergeParts leaves room to reach the ratio with parts of uneven size.
	maxMergeParts = 20
	// A part below smallPartBytes counts as that size, because rewriting it costs
	// about as much as its syncs did.
	smallPartBytes = 16 << 10

	// Above calmParts parts in a partition, the required ratio falls, so that some
	// merge qualifies well before inserts wait at stallParts. calmExcess and
	// stallExcess do the same for a table's excess: its parts beyond one for each
	// partition. Ten years of daily partitions are calm with four parts each.
	calmParts   = 24
	stallParts  = 64
	calmExcess  = 12_000
	stallExcess = 30_000
	// excessStep is how much a table's excess must grow before all its partitions are looked at again.
	excessStep = 500
	// maxPausedParts bounds the parts in a partition whose merges are stopped, and so
	// the files that a read opens.
	maxPausedParts = 1000

	// A partition is idle once it has not changed for minIdle, plus a second for each
	// idleBytesPerSecond of its size. It may then stay as it is for good, so a merge need only
	// make its largest part idleRatio times larger. A large part is thus not rewritten
	// for a few new rows, unless its table has too many parts.
	minIdle            = 20 * time.Second
	idleBytesPerSecond = 1 << 20
	idleRatio          = 1.25

	// A partition's young parts are flushed to a file when there are maxYoungParts of them, or the
	// first is maxYoungAge old. In an idle partition, idleFlushBytes are enough to earn a file.
	maxYoungParts  = 8
	maxYoungAge    = time.Hour
	idleFlushBytes = 64 << 10

	// never is a wait without end.
	never = time.Duration(math.MaxInt64)
)

// partFacts is what the policy knows of a part.
type partFacts struct {
	size int64
	// youngBytes is the decoded size of a young part, and zero for a file.
	youngBytes int64
	age        time.Duration
	// busy says that no merge may take the part now.
	busy bool
}

// policy chooses the merges of one partition. It is a pure function of its fields and the parts,
// so a simulation can run it.
type policy struct {
	// unchanged is how long ago the partition's newest part was written or extended.
	unchanged time.Duration
	// ratio is the [requiredRatio] while the partition is not idle.
	ratio float64
	// A merge takes at most maxParts parts, and reads at most maxBytes.
	maxParts int
	maxBytes int64
	// flushBytes is the decoded size at which young parts are flushed.
	flushBytes int64
}

// choice is a range of neighbouring parts to merge. If from equals to there is none, and wait is
// how long it is until time alone may bring one.
type choice struct {
	from, to int
	// lasting says that the result is likely to stay, and is worth compressing harder.
	lasting bool
	wait    time.Duration
}

// choose returns the partition's next merge. Young parts are merged only with each other, into a
// file: that is a flush.
func (o policy) choose(parts []partFacts) choice {
	var total int64
	for _, p := range parts {
		total += p.size
	}
	untilIdle := minIdle + time.Duration(total/idleBytesPerSecond)*time.Second - o.unchanged
	idle := untilIdle <= 0

	c := o.chooseFlush(parts, idle)
	switch {
	case c.from < c.to:
	case idle:
		c.from, c.to = o.chooseIdleMerge(parts)
		c.lasting = true
	default:
		c.from, c.to = o.chooseMerge(parts, o.ratio)
		c.wait = min(c.wait, untilIdle)
	}
	return c
}

// chooseFlush looks at the first run of young parts that are not busy.
func (o policy) chooseFlush(parts []partFacts, idle bool) choice {
	from := 0
	for from < len(parts) && (parts[from].youngBytes == 0 || parts[from].busy) {
		from++
	}
	to, size, decoded := from, int64(0), int64(0)
	for ; to < len(parts) && parts[to].youngBytes > 0 && !parts[to].busy && to-from < o.maxParts && decoded < o.flushBytes; to++ {
		size, decoded = size+parts[to].size, decoded+parts[to].youngBytes
	}
	if from == to {
		return choice{wait: never}
	}
	// A young part before a file takes no more rows, and keeps the files on its two sides from merging.
	overtaken := to < len(parts) && parts[to].youngBytes == 0
	if overtaken || decoded >= o.flushBytes || to-from >= min(maxYoungParts, o.maxParts) || o.ratio == 1 {
		return choice{from: from, to: to}
	}
	untilOld := maxYoungAge - parts[from].age
	if untilOld <= 0 || idle && size >= idleFlushBytes {
		return choice{from: from, to: to, lasting: true}
	}
	return choice{wait: untilOld}
}

// chooseIdleMerge returns the longest run of files that reaches idleRatio. One merge of them all
// writes less than the cheapest steps would. If the run is too long for one merge, it returns the
// cheapest step.
func (o policy) chooseIdleMerge(parts []partFacts) (from, to int) {
	ratio, best := idleRatio, int64(0)
	if o.ratio <= mergeRatio/2 {
		// Backfills and statements wait for merges from a little more pressure than this. If the
		// table could come to rest there, they would wait for good.
		ratio = 1
	}
	for start := range parts {
		var total, largest int64
		for end := start; end < len(parts) && parts[end].mergeable(); end++ {
			total, largest = total+parts[end].size, max(largest, parts[end].size)
			earned := float64(total) >= ratio*float64(largest) || total <= smallPartBytes
			if earned && end-start >= max(to-from, 1) {
				from, to, best = start, end+1, total
			}
		}
	}
	if to-from > o.maxParts {
		return o.chooseMerge(parts[:to], ratio)
	} else if best > o.maxBytes {
		return 0, 0
	}
	return from, to
}

func (p partFacts) mergeable() bool { return !p.busy && p.youngBytes == 0 }

// chooseMerge picks, among the runs of files that reach the ratio, the one that writes the fewest
// bytes for each part that it eliminates.
func (o policy) chooseMerge(parts []partFacts, ratio float64) (from, to int) {
	ratio = min(ratio, float64(o.maxParts+1)/2)
	var best int64
	for start := range parts {
		var total, largest int64
		for end := start; end < min(start+o.maxParts, len(parts)) && parts[end].mergeable(); end++ {
			size := max(parts[end].size, smallPartBytes)
			total, largest = total+size, max(largest, size)
			if total > o.maxBytes {
				break
			}
			if end == start || float64(total) < ratio*float64(largest) {
				continue
			}
			if cost := total / int64(end-start); from == to || cost < best {
				from, to, best = start, end+1, cost
			}
		}
	}
	return from, to
}

// requiredRatio returns the ratio of total size to largest part that a merge must
// reach, given the parts in its partition and the table's excess. The ratio falls from
// mergeRatio to 1 as either count nears the limit at which inserts wait.
func requiredRatio(parts, tableExcess int) float64 {
	pressure := max(
		float64(parts-calmParts)/(stallParts-calmParts),
		float64(tableExcess-calmExcess)/(stallExcess-calmExcess),
		0)
	left := max(1-pressure, 0)
	return max(1, mergeRatio*left*left)
}
