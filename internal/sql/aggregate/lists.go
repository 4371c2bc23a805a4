package aggregate

// lists says which group owns each of a growing number of entries. So states of any length
// share a few slices, and are told apart only when they are written.
type lists struct {
	owners []uint32 // By entry.
	counts []uint32 // By group.

	order, ends []uint32 // The entries by group; stale if their lengths are not those above.
}

func (l *lists) Grow(groups int) { l.counts = extend(l.counts, groups) }

func (l *lists) push(group uint32) {
	l.owners = append(l.owners, group)
	l.counts[group]++
}

// of returns a group's entries, oldest first unless a caller has reordered them.
func (l *lists) of(group int) []uint32 {
	if len(l.order) != len(l.owners) || len(l.ends) != len(l.counts) {
		l.index()
	}
	return l.order[l.ends[group]-l.counts[group] : l.ends[group]]
}

func (l *lists) index() {
	l.order, l.ends = extend(l.order[:0], len(l.owners)), l.ends[:0]
	start := uint32(0)
	for _, count := range l.counts {
		l.ends = append(l.ends, start)
		start += count
	}
	for entry, group := range l.owners {
		l.order[l.ends[group]] = uint32(entry)
		l.ends[group]++
	}
}

func (l *lists) size() int { return 4 * (cap(l.owners) + cap(l.counts) + cap(l.order) + cap(l.ends)) }

func (l *lists) reset() { *l = lists{l.owners[:0], l.counts[:0], l.order[:0], l.ends[:0]} }
