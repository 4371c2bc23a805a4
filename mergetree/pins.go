package mergetree

// pins keeps the files of removed parts for the snapshots that can still read them. It has an entry
// for each generation that has an open snapshot. Opening a snapshot only counts it; the commit that
// removes a part does the rest. So neither costs more in a store with many parts. Store.mu guards it.
type pins map[uint64]*pin

// pin stands for the open snapshots of one generation.
type pin struct {
	snapshots int
	// removed holds the generation's parts that later commits have removed, with a reference to each.
	removed []*dataPart
}

func (ps pins) open(generation uint64) {
	if ps[generation] == nil {
		ps[generation] = new(pin)
	}
	ps[generation].snapshots++
}

// close ends a snapshot, and returns the parts that the caller must release.
func (ps pins) close(generation uint64) []*dataPart {
	p := ps[generation]
	p.snapshots--
	if p.snapshots > 0 {
		return nil
	}
	delete(ps, generation)
	return p.removed
}

// keep takes a reference to each removed part for every generation that has it. A part that is
// newer than a snapshot is not kept for it, so a long backup holds on to no later merge's files.
func (ps pins) keep(removed []*dataPart) {
	for _, part := range removed {
		for generation, p := range ps {
			if part.born <= generation && part.isFile() {
				part.refs.Add(1)
				p.removed = append(p.removed, part)
			}
		}
	}
}
