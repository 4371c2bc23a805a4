package group

const (
	minSlotBits = 6
	// A table of up to sparseSlots slots is kept an eighth full, and not half full. It
	// stays in cache anyway, and a first probe that nearly always hits is a branch
	// that is nearly always predicted.
	sparseSlots = 1 << 14
)

// slots is an open-addressing index from hashes to dense ids. A slot holds the upper half of
// a hash above id+1, or zero. The top bits of a hash choose its slot, so growing needs no
// keys and writes in order.
type slots struct {
	cells []uint64
	shift uint
	limit int // limit is the number of ids beyond which the slots grow.
}

func newSlots(bits uint) slots {
	s := slots{cells: make([]uint64, 1<<bits), shift: 64 - bits, limit: 1 << bits / 2}
	if len(s.cells) <= sparseSlots {
		s.limit /= 4
	}
	return s
}

// home returns the slot at which the search for a hash starts.
func (s *slots) home(hash uint64) int { return int(hash >> (s.shift & 63)) }

func (s *slots) next(at int) int { return (at + 1) & (len(s.cells) - 1) }

// matches reports whether a cell that is in use may be that of a hash.
func matches(cell, hash uint64) bool { return (cell^hash)>>32 == 0 }

// idOf returns a cell's id, which is Missing for an empty one.
func idOf(cell uint64) uint32 { return uint32(cell) - 1 }

// guess takes an id from the first two slots of each hash, without branching on either.
func (s *slots) guess(hashes []uint64, ids []uint32) {
	cells, shift, ids := s.cells, s.shift&63, ids[:len(hashes)]
	for i, hash := range hashes {
		at := int(hash >> shift)
		first, second, cell := cells[at], cells[(at+1)&(len(cells)-1)], uint64(0)
		if matches(second, hash) {
			cell = second
		}
		if matches(first, hash) {
			cell = first
		}
		ids[i] = idOf(cell)
	}
}

// put stores a new id in the empty slot at which the search for its hash ended. It may
// grow the slots.
func (s *slots) put(at int, hash uint64, id int) {
	s.cells[at] = hash>>32<<32 | uint64(id+1)
	if id >= s.limit {
		s.grow()
	}
}

func (s *slots) grow() {
	old := s.cells
	*s = newSlots(64 - s.shift + 1)
	for _, cell := range old {
		if cell == 0 {
			continue
		}
		at := s.home(cell)
		for s.cells[at] != 0 {
			at = s.next(at)
		}
		s.cells[at] = cell
	}
}

// reset empties slots that hold the given number of ids.
func (s *slots) reset(ids int) {
	if ids > 0 {
		clear(s.cells)
	}
}
