package mergetree

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"slices"
	"sort"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	"github.com/mergesink/mergesink/internal/sql/expr"
)

// match pairs a sought key with the last row of a granule whose first key column
// equals the key's.
type match struct{ key, row int }

// keyReader reads granules, and computes some of the sorting key from them.
type keyReader struct {
	*partReader
	program *expr.Program
}

// searchGranules looks in a part itself for the keys that are still sought, and counts the
// granules in v. It reads only those that may hold such a key. It goes backwards, because a
// key's rows may span granules and the last row is the answer. Unless the previous granule had a
// match, it reads the first key column alone before it reads the rest.
func (l *lookup) searchGranules(p *dataPart, v *probe) error {
	defer l.leading.close()
	defer l.whole.close()
	for granule, end := p.Granules()-1, len(l.found); end > 0; granule-- {
		granule -= slicex.Gallop(0, granule+1, func(back int) bool {
			return key{p.primary.Columns, granule - back}.compare(key{l.keys, end - 1}) <= 0
		})
		if granule < 0 {
			break
		}
		low, high := key{p.primary.Columns, granule}, key{p.primary.Columns, granule + 1}
		end = sort.Search(end, func(k int) bool { return high.compare(key{l.keys, k}) < 0 })
		start := sort.Search(end, func(k int) bool { return low.compare(key{l.keys, k}) <= 0 })
		if !slices.Contains(l.found[start:end], keyUnknown) {
			continue
		}
		v.granules++
		v.inRange += end - start
		if len(l.matches) == 0 { // After a granule with matches, the next is likely to have some too.
			_, first, err := l.leading.readKeys(p, granule)
			if err != nil {
				return err
			}
			l.matchFirst(first[0], start, end)
			if len(l.matches) == 0 {
				continue
			}
		}
		v.whole++
		rows, keys, err := l.whole.readKeys(p, granule)
		if err != nil {
			return err
		}
		l.matchFirst(keys[0], start, end)
		l.takeMatches(rows, keys)
	}
	return nil
}

// readKeys returns a granule of p and its keys. It opens p if no part is open.
func (r keyReader) readKeys(p *dataPart, granule int) (rows *column.Block, keys []*column.Vector, err error) {
	if r.file == nil {
		if err := r.open(p); err != nil {
			return nil, nil, err
		}
	}
	if rows, err = r.read(granule); err != nil {
		return nil, nil, err
	}
	computed, err := r.program.Run(rows)
	if err != nil {
		return nil, nil, err
	}
	return rows, computed.Columns, nil
}

// matchFirst fills l.matches for the keys from start to end that are still sought. It
// is a merge join with stored, a granule's first key column, which is sorted as the
// keys are.
func (l *lookup) matchFirst(stored *column.Vector, start, end int) {
	l.matches = l.matches[:0]
	sought := l.keys[0]
	switch plain := !stored.Type.Nullable && !sought.Type.Nullable; {
	case plain && stored.Type.Layout() == column.Unsigned:
		matchNumbers(l, stored.Words, sought.Words, start, end)
	case plain && stored.Type.Layout() == column.Signed:
		matchNumbers(l, stored.Ints(), sought.Ints(), start, end)
	case plain && stored.Type.Layout() == column.Bytes:
		l.matchValues(stored.Len(), start, end, func(row, k int) int { return compareBytes(stored.Bytes(row), sought.Bytes(k)) })
	default:
		l.matchValues(stored.Len(), start, end, func(row, k int) int { return column.Compare(stored, row, sought, k) })
	}
}

// matchValues is matchFirst for any type. compare orders one of the granule's rows and a key.
func (l *lookup) matchValues(rows, start, end int, compare func(row, k int) int) {
	for k, at := start, 0; k < end; k++ {
		if l.found[k] != keyUnknown {
			continue
		}
		at = slicex.Gallop(at, rows, func(row int) bool { return compare(row, k) > 0 })
		switch {
		case at > 0 && compare(at-1, k) == 0:
			l.matches = append(l.matches, match{k, at - 1})
		case at == rows:
			return
		case end-start > 2*rows: // A large batch has many keys between two rows of a small part.
			k = slicex.Gallop(k+1, end, func(next int) bool { return compare(at, next) <= 0 }) - 1
		}
	}
}

// compareBytes is [bytes.Compare]. It is quicker for values that differ in their first word, as IDs do.
func compareBytes(a, b []byte) int {
	if len(a) >= 8 && len(b) >= 8 {
		if x, y := binary.BigEndian.Uint64(a), binary.BigEndian.Uint64(b); x != y {
			return cmp.Compare(x, y)
		}
	}
	return bytes.Compare(a, b)
}

// matchNumbers is matchFirst's fast path for integers. It skips stride rows at a time,
// and then counts its way through the last few.
func matchNumbers[T uint64 | int64](l *lookup, stored, sought []T, start, end int) {
	const stride = 8
	for k, at := start, 0; k < end; k++ {
		if l.found[k] != keyUnknown {
			continue
		}
		value := sought[k]
		for at+stride <= len(stored) && stored[at+stride-1] <= value {
			at += stride
		}
		// Counting the values compiles to code without a branch to mispredict.
		for _, next := range stored[at:min(at+stride-1, len(stored))] {
			if next <= value {
				at++
			}
		}
		if at > 0 && stored[at-1] == value {
			l.matches = append(l.matches, match{k, at - 1})
		}
	}
}

// takeMatches records the answer for each match whose other key columns are equal too.
func (l *lookup) takeMatches(rows *column.Block, keys []*column.Vector) {
	row := 0 // row is the last whose whole key is at most the sought one.
	for i, m := range l.matches {
		sought := key{l.keys, m.key}
		switch {
		case len(keys) == 1:
			row = m.row
		case i > 0 && l.matches[i-1].row == m.row: // The keys share their first column, so the answer is near the last.
			row = slicex.Gallop(row+1, m.row+1, func(next int) bool { return sought.compare(key{keys, next}) < 0 }) - 1
		default:
			row = m.row - slicex.Gallop(0, m.row+1, func(back int) bool { return sought.compare(key{keys, m.row - back}) >= 0 })
		}
		if len(keys) == 1 || row >= 0 && sought.compare(key{keys, row}) == 0 {
			l.answer(m.key, rows, row)
		}
	}
	l.copyChosen(rows)
}
