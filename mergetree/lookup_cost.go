package mergetree

import (
	"math"
	"time"

	"github.com/mergesink/mergesink/column"
)

// A row file costs CPU and disk, and helps only where few rows of each granule are sought. So a
// part gets one only once lookups would have saved as much with it as it costs to make. That
// wastes at most as much as the file costs, whatever lookups come later.
//
// The costs are estimates, in nanoseconds. Only their ratios matter.
const (
	openPartCost    = 10_000 // openPartCost is for opening a part, and starting to read it.
	decodeByteCost  = 0.25   // decodeByteCost is for each decoded byte of a granule.
	joinKeyCost     = 60     // joinKeyCost is for placing a key among a granule's, unless a leading integer settles that.
	testKeyCost     = 8      // testKeyCost is for testing a key against a filter, with its share of false positives.
	readRowCost     = 1500   // readRowCost is for reading one row from a row file.
	newFileCost     = 50_000 // newFileCost, copyRowCost and copyByteCost are for making a row file.
	copyRowCost     = 25
	copyByteCost    = 1.0
	savingsHalfLife = 10 * time.Minute // savingsHalfLife keeps small savings over days from earning a large file.
)

// probe is what one lookup did in one part.
type probe struct {
	sought   int // sought counts the keys that had no answer yet.
	inRange  int // inRange counts those within the range of the part's keys.
	granules int // granules counts those with a sought key in their range.
	whole    int // whole counts those of them of which more than the first key column is needed.
	hits     int // hits counts the keys that the part had.
}

// saving returns how much cheaper a probe is with a row file than without. It is negative if
// many rows of each granule are wanted.
func (v probe) saving(p *dataPart) float64 {
	granules := min(v.granules, p.Granules())
	if granules == 0 {
		return 0
	}
	whole := min(max(v.whole, v.hits), granules)
	read := float64(whole) + float64(granules-whole)/float64(len(p.Columns))
	without := openPartCost + read*float64(p.GranuleBytes)*decodeByteCost
	if first := p.primary.Columns; len(first) == 0 || first[0].Type.Layout() > column.Signed || v.whole > v.hits {
		without += float64(min(v.inRange, granules*p.GranuleRows(0))) * joinKeyCost
	}
	return without - float64(v.inRange)*testKeyCost - float64(v.hits)*readRowCost
}

// scaled predicts a probe for another number of keys, which are found as often as those of v.
func (v probe) scaled(sought int) probe {
	if v.sought == 0 {
		return probe{}
	}
	scale := func(n int) int { return n * sought / v.sought }
	return probe{sought: sought, inRange: scale(v.inRange), granules: max(scale(v.granules), 1), whole: scale(v.whole), hits: scale(v.hits)}
}

// rowFileCost returns the cost of making a part's row file.
func rowFileCost(p *dataPart) float64 {
	rowBytes := float64(p.GranuleBytes) / float64(p.GranuleRows(0))
	return newFileCost + float64(p.Rows)*(copyRowCost+rowBytes*copyByteCost)
}

// savings is a sum that fades with time.
type savings struct {
	sum   float64
	since time.Time
}

func (s savings) at(now time.Time) float64 {
	return s.sum * math.Exp2(-float64(max(now.Sub(s.since), 0))/float64(savingsHalfLife))
}

// add counts a probe's saving. A negative one counts as none, because such a probe would not use the file.
func (s *savings) add(saving float64, now time.Time) {
	s.sum, s.since = s.at(now)+max(saving, 0), now
}
