package aggregation

import "github.com/mergesink/mergesink/column"

// versioned is the VersionedCollapsing engine. The version is part of the sorting key,
// so a run is one version of one key. Within a run, each row cancels the latest
// remaining row of the other sign. Final reads show all remaining rows, even cancels,
// as ClickHouse does.
type versioned struct {
	plain
	sign int
	kept []uint32
}

func newVersioned(r Rule) (*versioned, error) {
	if err := r.checkSign(); err != nil {
		return nil, err
	}
	return &versioned{plain: plain{column.NewBlock(r.Columns)}, sign: r.Sign}, r.checkVersion()
}

func (v *versioned) fold(src *column.Block, order, runs []uint32) (*column.Block, []uint32, error) {
	kept, signs := v.kept[:0], src.Columns[v.sign].Ints()
	if err := checkSigns(signs, order); err != nil {
		return nil, nil, err
	}
	for at, end := range runs[1:] {
		bottom := len(kept)
		for _, row := range order[runs[at]:end] {
			if top := len(kept) - 1; top >= bottom && signs[kept[top]] != signs[row] {
				kept = kept[:top]
			} else {
				kept = append(kept, row)
			}
		}
	}
	v.kept = kept
	return v.plain.fold(src, kept, nil)
}
