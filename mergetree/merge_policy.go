package mergetree

import "time"

const (
	// A merge must make its largest part this many times larger, so a row is rewritten about
	// log8(flushes) times. A higher ratio writes less, and leaves reads more parts to fold.
	mergeRatio = 8.0
	// maxMergeParts leaves room to reach the ratio with parts of uneven size.
	maxMergeParts = 20
	// A part below smallPartBytes counts as that size, because rewriting it costs
	// about as much as its sync did.
	smallPartBytes = 128 << 10

	// Above calmParts parts in a partition, the required ratio falls, so that some
	// merge qualifies well before inserts wait at stallParts. calmExcess and
	// stallExcess do the same for a table's excess: its parts beyond one for each
	// partition.
	calmParts   = 24
	stallParts  = 64
	calmExcess  = 1000
	stallExcess = 3000
	// maxPausedParts bounds the parts in a partition whose merges are stopped, and so
	// the files that a read opens.
	maxPausedParts = 1000

	// A partition is idle once it has not changed for minIdle, plus a second for each
	// idleBytesPerSecond of its size. An idle partition is merged into one part. The
	// extra wait keeps a slow trickle of inserts from causing more than
	// idleBytesPerSecond of rewrites.
	minIdle            = 20 * time.Second
	idleBytesPerSecond = 1 << 20
)

// requiredRatio returns the ratio of total size to largest part that a merge must
// reach, given the parts in its partition and the table's excess. The ratio falls from
// mergeRatio to 1 as either count nears the limit at which inserts wait.
func requiredRatio(parts, tableExcess int) float64 {
	pressure := max(
		float64(parts-calmParts)/(stallParts-calmParts),
		float64(tableExcess-calmExcess)/(stallExcess-calmExcess),
		0)
	return max(1, mergeRatio*(1-pressure)*(1-pressure))
}

// idleAfter returns how long a partition of the given size must stay unchanged to be
// idle.
func idleAfter(partitionBytes int64) time.Duration {
	return minIdle + time.Duration(partitionBytes/idleBytesPerSecond)*time.Second
}

// chooseMerge returns the range of neighbouring parts to merge. Among the ranges that
// reach the ratio, it picks the one that writes the fewest bytes for each part that it
// eliminates. A negative size marks a part that is not available. If no merge
// qualifies, from equals to.
func chooseMerge(sizes []int64, ratio float64, maxParts int, maxBytes int64) (from, to int) {
	ratio = min(ratio, float64(maxParts+1)/2)
	var best int64
	for start := range sizes {
		var total, largest int64
		for end := start; end < min(start+maxParts, len(sizes)) && sizes[end] >= 0; end++ {
			size := max(sizes[end], smallPartBytes)
			total, largest = total+size, max(largest, size)
			if total > maxBytes {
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
