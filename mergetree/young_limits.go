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

const (
	// youngOverhead is about the memory of a young part beside its rows.
	youngOverhead = 2 << 10
	// imageColumnBytes is about what an image keeps for each column: its type, its mark and its bounds.
	imageColumnBytes = 256
)

// A transaction that has a file already pays for the sync of the folder. One more file then costs less, so
// its limit for a piece is divided by besideFileShare.
const besideFileShare = 4

// maxYoungMemory bounds the young parts under any memory limit, and with them the log and the time
// that recovery takes.
const maxYoungMemory = 128 << 20

func newYoungLimits(mergeBytes int64) youngLimits {
	memory := min(mergeBytes, maxYoungMemory)
	return youngLimits{piece: memory / 16, part: memory / 4, memory: memory, pressure: memory / 4 * 3, transaction: memory / 2}
}

// youngMemoryOf returns the memory that the young ones among parts count for. It covers the bytes of
// each one's image, whether or not a read has built that yet. The image's columns count once the part
// is sealed, because a partition that is read often gathers many sealed parts. Until then they are
// no more than any part with a file keeps in memory.
func youngMemoryOf(parts []*dataPart) (bytes int64) {
	for _, p := range parts {
		if !p.isYoung() {
			continue
		}
		bytes += youngOverhead + 2*p.Size
		if p.sealed.Load() {
			bytes += imageColumnBytes * int64(len(p.Columns))
		}
	}
	return bytes
}
