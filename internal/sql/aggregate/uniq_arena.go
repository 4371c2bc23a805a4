package aggregate

import "math/bits"

// A table's address is its page, above its offset in that page. The largest page fits the largest table.
const (
	maxPageSlots = 1 << maxSampleBits
	minPageSlots = 1 << 8
)

// tableArena hands out the hash tables of uniq, whose sizes are powers of two. It cuts them from pages
// without pointers, so that a million groups add no work for the garbage collector, and growing copies
// nothing.
type tableArena struct {
	pages [][]uint32
	// slots is the length of all pages together.
	slots int
	// New tables are cut from pages[page], of which used slots are taken.
	page, used int
	// free holds the addresses of unused tables, by their bits.
	free [maxSampleBits + 1][]int
}

// from returns the slots from an address to the end of its page.
func (a *tableArena) from(at int) []uint32 { return a.pages[at>>maxSampleBits][at&(maxPageSlots-1):] }

// allocate returns the address of a zeroed table of 1<<bits slots.
func (a *tableArena) allocate(bits uint8) (at int) {
	if free := a.free[bits]; len(free) > 0 {
		at, a.free[bits] = free[len(free)-1], free[:len(free)-1]
	} else {
		a.makeRoom(1 << bits)
		at = a.cut(1 << bits)
	}
	clear(a.from(at)[:1<<bits])
	return at
}

func (a *tableArena) release(at int, bits uint8) { a.free[bits] = append(a.free[bits], at) }

// cut takes the next n slots of the current page.
func (a *tableArena) cut(n int) (at int) {
	at = a.page<<maxSampleBits + a.used
	a.used += n
	return at
}

// makeRoom moves on to a page with room for n slots. What is left of the pages before it becomes free tables.
func (a *tableArena) makeRoom(n int) {
	for ; a.page < len(a.pages); a.page, a.used = a.page+1, 0 {
		rest := len(a.pages[a.page]) - a.used
		if rest >= n {
			return
		}
		for ; rest > 0; rest &= rest - 1 {
			size := bits.TrailingZeros(uint(rest))
			a.release(a.cut(1<<size), uint8(size))
		}
	}
	// A page is about a quarter of the arena, so that a small arena has little to spare.
	size := max(n, minPageSlots, min(1<<bits.Len(uint(a.slots/8)), maxPageSlots))
	a.pages, a.slots = append(a.pages, make([]uint32, size)), a.slots+size
}

func (a *tableArena) size() int {
	size := 4*a.slots + 24*cap(a.pages)
	for _, free := range a.free {
		size += 8 * cap(free)
	}
	return size
}

// reset frees all tables and keeps the pages.
func (a *tableArena) reset() {
	a.page, a.used = 0, 0
	for bits := range a.free {
		a.free[bits] = a.free[bits][:0]
	}
}
