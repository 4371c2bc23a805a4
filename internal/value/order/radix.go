package order

import "slices"

const (
	// digitBits is the widest digit: more would save passes, but its counters and the cache
	// lines being written would no longer fit the first-level cache.
	digitBits = 11
	// radixRows is the size below which clearing the counters outweighs the passes.
	radixRows = 96
)

// histograms holds the counts of the current radix digit and of the next one.
type histograms [2][1 << digitBits]uint32

// radixSort sorts items by the width bits above shift, least significant digit first.
// The bits below shift must already ascend, so that sorting whole items gives the same
// stable order. spare is scratch space of the same length.
func radixSort(items, spare []uint64, shift, width int, counts *histograms) {
	if width == 0 || slices.IsSorted(items) {
		return
	}
	if len(items) < radixRows {
		slices.Sort(items)
		return
	}
	widest := digitBits
	if len(items) < 1<<digitBits {
		widest = 8
	}
	passes := (width + widest - 1) / widest
	digit := (width + passes - 1) / passes
	mask := uint64(1)<<digit - 1

	clear(counts[0][:mask+1])
	for _, item := range items {
		counts[0][item>>(shift&63)&mask%(1<<digitBits)]++
	}
	from, to := items, spare
	for pass := range passes {
		scatter(to, from, shift, digit, &counts[pass%2], &counts[1-pass%2])
		from, to, shift = to, from, shift+digit
	}
	if passes%2 == 1 {
		copy(items, from)
	}
}

// scatter moves items into the order of one digit, counting the next digit on the way.
func scatter(to, from []uint64, shift, digit int, counts, nextCounts *[1 << digitBits]uint32) {
	mask, total := uint64(1)<<digit-1, uint32(0)
	for i, n := range counts[:mask+1] {
		counts[i], total = total, total+n
	}
	clear(nextCounts[:mask+1])
	for _, item := range from {
		rest := item >> (shift & 63)
		slot := &counts[rest&mask%(1<<digitBits)]
		to[*slot] = item
		*slot++
		nextCounts[rest>>(digit&63)&mask%(1<<digitBits)]++
	}
}
