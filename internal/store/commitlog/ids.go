package commitlog

import (
	"fmt"
	"strconv"
	"strings"
)

// maxIDs bounds a list of IDs, far above the columns that a table may have.
const maxIDs = 1 << 16

// IDs is a list of column IDs, with runs written as ranges: "1-6,9,7". Equal lists have
// equal texts.
type IDs string

// FormatIDs returns the text of a list.
func FormatIDs(ids []int) IDs {
	var runs []string
	for len(ids) > 0 {
		n := 1
		for n < len(ids) && ids[n] == ids[0]+n {
			n++
		}
		run := strconv.Itoa(ids[0])
		if n > 1 {
			run += "-" + strconv.Itoa(ids[n-1])
		}
		runs, ids = append(runs, run), ids[n:]
	}
	return IDs(strings.Join(runs, ","))
}

// Parse returns the list, which must have the given length.
func (text IDs) Parse(length int) ([]int, error) {
	var ids []int
	for run := range strings.SplitSeq(string(text), ",") {
		from, to, isRange := strings.Cut(run, "-")
		if !isRange {
			to = from
		}
		first, errFirst := strconv.ParseUint(from, 10, 31)
		last, errLast := strconv.ParseUint(to, 10, 31)
		if errFirst != nil || errLast != nil || last < first || uint64(len(ids))+last-first >= maxIDs {
			return nil, fmt.Errorf("%q is not a list of column IDs", text)
		}
		for id := first; id <= last; id++ {
			ids = append(ids, int(id))
		}
	}
	if len(ids) != length {
		return nil, fmt.Errorf("there are %d column IDs for %d columns", len(ids), length)
	}
	return ids, nil
}
