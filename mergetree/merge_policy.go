package mergetree

import "time"

const (
	// A merge must make its largest part this many times larger, so a row is rewritten about
	// log8(flushes) times. A higher ratio writes less, and leaves reads more parts to fold.
	mergeRatio = 8.0
	// maxMergeParts leaves room to reach the ratio with parts of uneven size.
	maxMergeParts = 20
	// Smaller parts count as this size: rewriting one costs about as much as its sync did.
	smallPartBytes = 128 << 10

	// From calmParts in a partition the ratio falls, so that some merge qualifies well before
	// inserts wait at stallParts. The same goes for a table's parts beyond one a partition.
	calmParts   = 24
	stallParts  = 64
	calmExcess  = 1000
	stallExcess = 3000
	// maxPausedParts bounds a partition whose merges are stopped, and so a read's open files.
	maxPausedParts = 1000

	// A partition is idle, and merged to one part, after minIdle without a change, and longer
	// the larger it is. So a slow trickle cannot rewrite more than idleBytesPerSecond.
	minIdle            = 20 * time.Second
	idleBytesPerSecond = 1 << 20
)

// requiredRatio returns the ratio that a merge must reach in a partition of so many parts.
func requiredRatio(parts, tableExcess int) float64 {
	pressure := max(
		float64(parts-calmParts)/(stallParts-calmParts),
		float64(tableExcess-calmExcess)/(stallExcess-calmExcess),
		0)
	return max(1, mergeRatio*(1-pressure)*(1-pressure))
}

func idleAfter(partitionBytes int64) time.Duration {
	return minIdle + time.Duration(partitionBytes/idleBytesPerSecond)*time.Second
}

// chooseMerge returns the neighbours whose merge writes the least for each part that it does
// away with, among those that reach the ratio. A negative size marks a part that is not
// available. If no merge qualifies, from equals to.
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
