package aggregate

// lists records which group owns each of a growing number of entries. With it, states of any length can
// share a few flat slices. The entries are sorted by group only when states or results are written.
type lists struct {
	// owners holds the group of each entry.
	owners []uint32
	// counts holds the number of entries in each group.
	counts []uint32

	// order holds the entries sorted by group, and ends holds where each group's entries end in order.
	// Both are out of date when their lengths differ from those of owners and counts.
	order, ends []uint32
}

func (l *lists) Grow(groups int) { l.counts = extend(l.counts, groups) }

// push adds a new entry to a group.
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

// eachGroup calls visit for every group in order, and stops at the first error.
func (l *lists) eachGroup(visit func(group int) error) error {
	for group := range l.counts {
		if err := visit(group); err != nil {
			return err
		}
	}
	return nil
}

// index rebuilds order and ends with a counting sort.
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
