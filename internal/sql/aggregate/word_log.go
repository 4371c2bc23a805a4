package aggregate

import "github.com/mergesink/mergesink/internal/base/slicex"

// A log takes up to minLogged words, and loggedPerGroup more for each group, but never over maxLogged.
// Beyond that the groups are large, and a structure for each of them is smaller than the log.
const (
	minLogged      = 1 << 10
	loggedPerGroup = 32
	maxLogged      = 1 << 18
)

// wordLog holds the words that were added to a kernel, in order of arrival, and sorts each group's only
// when they are asked for. A batch of many small groups then needs no table or slice for each.
//
// A kernel closes its log when that is full, or when a state is merged in. It moves the words into its own
// structures, and uses only those until it is reset.
type wordLog[T word] struct {
	closed bool
	// groups is the kernel's number of groups, which is counted even while the log is closed.
	groups int
	// entries has an entry for each of values.
	entries lists
	values  []T
	// run has room for the result of sorted.
	run    []T
	sorter wordSorter[T]
}

func (l *wordLog[T]) grow(groups int) {
	l.groups = groups
	if !l.closed {
		l.entries.Grow(groups)
	}
}

// hasRoom reports whether the log can take n more words.
func (l *wordLog[T]) hasRoom(n int) bool {
	return !l.closed && len(l.values)+n <= min(minLogged+loggedPerGroup*l.groups, maxLogged)
}

// add appends each word to its group, or all to group 0 if groups is nil.
func (l *wordLog[T]) add(groups []uint32, values []T) {
	l.values = append(l.values, values...)
	l.entries.pushAll(groups, len(values))
}

// sorted returns a group's words in ascending order. The caller may change the slice, which is valid until
// the next call.
func (l *wordLog[T]) sorted(group int) []T {
	entries := l.entries.of(group)
	if len(entries) > len(l.run) {
		l.run = slicex.Resize(l.run, len(entries))
	}
	run := l.run[:len(entries)]
	for i, entry := range entries {
		run[i] = l.values[entry]
	}
	if len(run) > 1 {
		l.sorter.sort(run)
	}
	return run
}

// close empties the log and returns its words with their groups. They are valid until the next reset.
func (l *wordLog[T]) close() (groups []uint32, values []T) {
	groups, values = l.entries.owners, l.values
	l.entries.reset()
	l.values, l.closed = l.values[:0], true
	return groups, values
}

// size includes the index that the first call of sorted will allocate.
func (l *wordLog[T]) size() int {
	return l.entries.size() + l.entries.indexGrowth() + wordBytes[T]()*(cap(l.values)+cap(l.run)) + l.sorter.size()
}

func (l *wordLog[T]) reset() {
	l.entries.reset()
	l.values, l.groups, l.closed = l.values[:0], 0, false
}
