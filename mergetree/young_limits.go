package mergetree

// youngLimits bound the young parts of a store. They follow from the memory of merges, because a
// flush is a merge that decodes a whole young part at once.
type youngLimits struct {
	// piece is the decoded size from which an insert's rows for one partition go straight to a file.
	// Fewer than four such pieces would fit in a young part, which saves less than it costs.
	piece int64
	// part is the decoded size at which a young part takes no more pieces, and is flushed.
	part int64
	// memory bounds all young parts together. Past it, inserts write files. From pressure on, the
	// partitions with the most young rows are flushed, so that it is seldom reached.
	memory, pressure int64
	// transaction bounds the young parts of one transaction, which nothing else counts until it commits.
	transaction int64
}

// youngOverhead is about the memory of a young part beside its rows.
const youngOverhead = 2 << 10

// maxYoungMemory bounds the young parts under any memory limit, and with them the log and the time
// that recovery takes.
const maxYoungMemory = 128 << 20

func newYoungLimits(mergeBytes int64) youngLimits {
	memory := min(mergeBytes, maxYoungMemory)
	return youngLimits{piece: memory / 16, part: memory / 4, memory: memory, pressure: memory / 4 * 3, transaction: memory / 2}
}

// youngMemoryOf returns the memory that the young ones among parts count for. It covers each one's
// image, whether or not a read has built that yet.
func youngMemoryOf(parts []*dataPart) (bytes int64) {
	for _, p := range parts {
		if p.isYoung() {
			bytes += youngOverhead + 2*p.Size
		}
	}
	return bytes
}
