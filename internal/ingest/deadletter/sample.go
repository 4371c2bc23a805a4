package deadletter

import (
	"cmp"
	"slices"

	"github.com/mergesink/mergesink/column"
)

// letterOrder is a letter's place in the order by age. The number orders the letters of one
// millisecond.
type letterOrder struct{ time, number int64 }

// orderOf returns the order of a row whose first two columns are time and _number.
func orderOf(c []*column.Vector, row int) letterOrder {
	return letterOrder{c[0].Ints()[row], c[1].Ints()[row]}
}

func (p letterOrder) compare(other letterOrder) int {
	return cmp.Or(cmp.Compare(p.time, other.time), cmp.Compare(p.number, other.number))
}

// maxRuns bounds a sample's memory, and still places a cut within a thousandth of the bytes.
const maxRuns = 4096

// sample is a histogram of the letters' bytes by age, in bounded memory. It finds where to cut a
// partition to a given size.
type sample struct {
	runs []run
	// step is the weight up to which add extends the last run, and weight is the total of all runs.
	step, weight int
}

// run is a group of letters that are adjacent in age. Its weight is their size in bytes.
type run struct {
	first  letterOrder
	weight int
}

// add counts a letter of the given weight. Each pipeline's letters must be added oldest first.
func (s *sample) add(at letterOrder, weight int) {
	s.weight += weight
	if n := len(s.runs); n > 0 && s.runs[n-1].weight+weight <= s.step && s.runs[n-1].first.compare(at) <= 0 {
		s.runs[n-1].weight += weight
		return
	}
	if len(s.runs) == maxRuns {
		s.coarsen()
	}
	s.runs = append(s.runs, run{at, weight})
}

func (s *sample) sort() {
	slices.SortFunc(s.runs, func(a, b run) int { return a.first.compare(b.first) })
}

// coarsen joins the runs in pairs.
func (s *sample) coarsen() {
	s.sort()
	for i := range maxRuns / 2 {
		s.runs[i] = run{s.runs[2*i].first, s.runs[2*i].weight + s.runs[2*i+1].weight}
	}
	s.runs, s.step = s.runs[:maxRuns/2], s.weight/(maxRuns/2)
}

// newest returns the oldest letter to keep, so that at most the given share of the bytes remains. If
// even the newest run exceeds that share, newest returns the start of that run and false.
func (s *sample) newest(share float64) (from letterOrder, fits bool) {
	s.sort()
	room := int(share * float64(s.weight))
	for _, r := range slices.Backward(s.runs) {
		room -= r.weight
		if room < 0 && fits {
			break
		} else if room < 0 {
			return r.first, false
		}
		from, fits = r.first, true
	}
	return from, fits
}
