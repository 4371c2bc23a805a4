package mergetree

import (
	"cmp"
	"slices"
)

const (
	// taskGranules make a task long enough to pay for opening a file, and short enough to share out evenly.
	taskGranules = 16
	// A merging task reads the granules at its two ends in common with its neighbours. With
	// this many for each part, that wastes about an eighth.
	mergeGranulesPerPart = 8
)

type taskKind uint8

const (
	readPlain   taskKind = iota // The rows as they are.
	readVisible                 // Keys that no other part has, less the rows that a final read hides.
	readMerged
)

type task struct {
	kind   taskKind
	slices []slice // One, unless merged.
	within keyRange
	sifted bool // Some of its rows may have expired.
}

// shareOut cuts up the tasks that read one slice, and drops those with nothing to read.
func shareOut(tasks []task) (cut []task) {
	for _, t := range tasks {
		if t.kind == readMerged {
			cut = append(cut, t)
			continue
		}
		for granules := range slices.Chunk(t.slices[0].granules, taskGranules) {
			cut = append(cut, task{kind: t.kind, slices: []slice{{t.slices[0].part, granules}}})
		}
	}
	return cut
}

// span is the primary keys that a granule may hold, both ends included.
type span struct {
	slice, granule int
	low, high      key
	shared         bool // It overlaps a granule of another part.
}

// appendFinalTasks plans a final read of slices that fold together. Only granules that
// overlap another part's are merged.
func appendFinalTasks(tasks []task, def *definition, kept []slice) []task {
	alone := func(s slice) {
		kind := readVisible
		if s.part.showsAll(def) {
			kind = readPlain
		}
		tasks = append(tasks, task{kind: kind, slices: []slice{s}})
	}
	if len(kept) == 1 {
		alone(kept[0])
		return tasks
	}
	// A granule that overlaps nothing cannot lie between two that overlap each other, so
	// cutting at each keeps those together.
	for spans := sortedSpans(kept); len(spans) > 0; {
		first, n := spans[0], 1
		for n < len(spans) && spans[n].shared == first.shared && (first.shared || spans[n].slice == first.slice) {
			n++
		}
		if first.shared {
			tasks = appendMergeTasks(tasks, kept, spans[:n])
		} else {
			alone(slicesOf(kept, spans[:n])[0])
		}
		spans = spans[n:]
	}
	return tasks
}

// sortedSpans returns the spans of all granules, by their low keys.
func sortedSpans(kept []slice) []span {
	var spans []span
	width := commonKeys(kept)
	for i, s := range kept {
		index := s.part.primary.Columns[:width]
		for _, granule := range s.granules {
			spans = append(spans, span{slice: i, granule: granule, low: key{index, granule}, high: key{index, granule + 1}})
		}
	}
	slices.SortFunc(spans, func(a, b span) int {
		return cmp.Or(a.low.compare(b.low), cmp.Compare(a.slice, b.slice), cmp.Compare(a.granule, b.granule))
	})
	// A span overlaps an earlier one only if it does the one that reaches furthest. If that
	// is of its own part, the furthest of another part decides.
	var furthest, other *span
	for i := range spans {
		s, rival := &spans[i], furthest
		if rival != nil && rival.slice == s.slice {
			rival = other
		}
		s.shared = rival != nil && rival.high.compare(s.low) >= 0
		if furthest == nil || s.high.compare(furthest.high) > 0 {
			furthest, other = s, rival
		} else if s.slice != furthest.slice && (other == nil || s.high.compare(other.high) > 0) {
			other = s
		}
	}
	// It overlaps a later one only if it does the next of another part.
	var next *span
	for i := len(spans) - 2; i >= 0; i-- {
		if spans[i+1].slice != spans[i].slice {
			next = &spans[i+1]
		}
		spans[i].shared = spans[i].shared || next != nil && next.low.compare(spans[i].high) <= 0
	}
	return spans
}

// commonKeys returns how many key columns all the parts index: older ones may have fewer.
func commonKeys(kept []slice) (width int) {
	for i, s := range kept {
		if n := len(s.part.primary.Columns); i == 0 || n < width {
			width = n
		}
	}
	return width
}

// appendMergeTasks cuts overlapping spans into ranges of keys.
func appendMergeTasks(tasks []task, kept []slice, spans []span) []task {
	size := max(taskGranules, mergeGranulesPerPart*len(kept))
	var open []span // Those that reach into the next range.
	var low key
	for len(spans) > 0 {
		n := min(size, len(spans))
		for n < len(spans) && spans[n].low.compare(spans[n-1].low) == 0 {
			n++
		}
		var high key
		open, spans = append(open, spans[:n]...), spans[n:]
		if len(spans) > 0 {
			high = spans[0].low
		}
		tasks = append(tasks, task{kind: readMerged, slices: slicesOf(kept, open), within: keyRange{low, high}})
		open, low = slices.DeleteFunc(open, func(s span) bool { return high.compare(s.high) > 0 }), high
	}
	return tasks
}

// slicesOf gathers spans by part, in commit order.
func slicesOf(kept []slice, spans []span) []slice {
	gathered := make([]slice, len(kept))
	for _, s := range spans {
		gathered[s.slice] = slice{kept[s.slice].part, append(gathered[s.slice].granules, s.granule)}
	}
	return slices.DeleteFunc(gathered, func(s slice) bool { return s.part == nil })
}
