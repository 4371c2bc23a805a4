package mergetree

import (
	"cmp"
	"math"
	"slices"
)

const (
	// taskGranules is the size of a task: long enough to pay for opening a file, and
	// short enough to spread evenly over goroutines.
	taskGranules = 16
	// A merging task and its neighbours both read the granules at their common ends.
	// With mergeGranulesPerPart granules for each part, that wastes about an eighth of
	// the reading.
	mergeGranulesPerPart = 8
)

// taskKind says how much folding a task's rows need.
type taskKind uint8

const (
	readPlain   taskKind = iota // readPlain emits the rows as they are stored.
	readVisible                 // readVisible reads keys that no other part has, and drops the rows that a final read hides.
	readMerged                  // readMerged merges and folds overlapping granules of several parts.
)

// task is a unit of a scan that one [Reader] runs on its own.
type task struct {
	kind      taskKind
	slices    []slice  // slices has one entry, unless the kind is readMerged.
	within    keyRange // within limits the keys of a readMerged task.
	mayExpire bool     // mayExpire says that some of the task's rows may have expired.
}

// splitTasks cuts each task that reads one slice into tasks of at most taskGranules,
// and drops those with nothing to read. Merging tasks stay as they are.
func splitTasks(tasks []task) (cut []task) {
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

// span is the range of primary keys that one granule may hold, both ends included.
type span struct {
	slice, granule int
	low, high      key
	shared         bool // shared says that the span overlaps a granule of another part.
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
	// Cut the sorted spans into runs that are all shared, or all unshared and of one
	// part. An unshared granule cannot lie between two that overlap each other, so no
	// cut separates those.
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

// sortedSpans returns the spans of all granules, sorted by their low keys, with shared
// set. Two linear passes find the overlaps.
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
	// A span overlaps an earlier span of another part only if it overlaps the one that
	// reaches furthest. furthest is the earlier span that reaches furthest, and other
	// is the furthest among the parts other than furthest's.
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
	// A span overlaps a later span of another part only if it overlaps the first such
	// span.
	var next *span
	for i := len(spans) - 2; i >= 0; i-- {
		if spans[i+1].slice != spans[i].slice {
			next = &spans[i+1]
		}
		spans[i].shared = spans[i].shared || next != nil && next.low.compare(spans[i].high) <= 0
	}
	return spans
}

// commonKeys returns how many key columns the primary indexes of all the parts have.
// An older part may have fewer than its table.
func commonKeys(kept []slice) int {
	width := math.MaxInt
	for _, s := range kept {
		width = min(width, len(s.part.primary.Columns))
	}
	return width
}

// appendMergeTasks cuts a run of overlapping spans into merging tasks, each for its
// own range of keys. A granule that crosses a cut is read by the tasks on both sides.
func appendMergeTasks(tasks []task, kept []slice, spans []span) []task {
	size := max(taskGranules, mergeGranulesPerPart*len(kept))
	var open []span // open holds the spans that reach into the next range.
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
