package aggregate

import (
	"cmp"
	"slices"

	"github.com/mergesink/mergesink/column"
)

// defaultTop is how many values topK gives unless told.
const defaultTop = 10

func bindTopK(c call) (*Function, error) {
	limit, err := c.limit()
	if err != nil {
		return nil, err
	} else if len(c.params) == 0 {
		limit = defaultTop
	}
	count, err := bindCount(c)
	return &Function{Result: column.ArrayOf(c.args[0]), newKernel: func() kernel {
		return &commonest{newKeyed(c.args[0], []*Function{count}), limit}
	}}, err
}

// commonest is topK. It counts every value, because a summary that evicts some would give
// results that depend on merges. Ties go to the lesser value.
type commonest struct {
	*keyed
	limit int
}

func (k *commonest) Add(rows int, groups []uint32, args []*column.Vector) error {
	for row := range rows {
		k.own(groupOf(groups, row), 1)
	}
	return k.inner[0].Add(rows, k.enter(args), nil)
}

func (k *commonest) AppendResults(dst *column.Vector) error {
	err := k.finish()
	values, counts := k.entries(), k.results[0].Words
	for group := 0; group < len(k.counts) && err == nil; group++ {
		entries := k.of(group)
		slices.SortFunc(entries, func(a, b uint32) int {
			if counts[a] != counts[b] {
				return cmp.Compare(counts[b], counts[a])
			}
			return column.CompareRows(values, int(a), values, int(b))
		})
		err = appendArray(dst, values, entries[:min(k.limit, len(entries))])
	}
	return err
}
