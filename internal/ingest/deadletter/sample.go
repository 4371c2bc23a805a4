package deadletter

import (
	"cmp"
	"slices"

	"github.com/mergesink/mergesink/column"
)

// place orders letters by age. The number parts those of one millisecond.
type place struct{ time, number int64 }

func placeOf(c []*column.Vector, row int) place { return place{c[0].Ints()[row], c[1].Ints()[row]} }

func (p place) compare(other place) int {
	return cmp.Or(cmp.Compare(p.time, other.time), cmp.Compare(p.number, other.number))
}

// maxRuns bounds a sample's memory, and still places a cut within a thousandth of the bytes.
const maxRuns = 4096

// sample says how bytes are spread over the letters' ages.
type sample struct {
	runs         []run
	step, weight int
}

// run is letters that follow one another in age.
type run struct {
	first  place
	weight int
}

// add takes each pipeline's letters from the oldest on.
func (s *sample) add(at place, weight int) {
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

// newest returns where the newest share of the bytes starts. If not even the last run fits, it returns that.
func (s *sample) newest(share float64) (from place, fits bool) {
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
