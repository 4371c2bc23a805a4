package mergetree

import (
	"sync"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/budget"
)

// maxPooledStateBytes is the most memory for aggregate states with which a folder is still reused. No
// budget counts a pooled folder.
const maxPooledStateBytes = 1 << 20

// folderPool keeps the folders of one table's inserts, by mode, so that a small commit does not grow
// their buffers from nothing. The garbage collector takes those that stay unused.
type folderPool [aggregation.Final + 1]sync.Pool

// pooledFolder is a folder that can go back to its pool.
type pooledFolder struct {
	*aggregation.Folder
	pool  *sync.Pool
	empty *column.Block
	// stateBytes is the most that the folder has needed for aggregate states.
	stateBytes int
}

// takeFolder returns a folder for blocks of the stored columns, which tells meter of large states.
func (d *definition) takeFolder(mode aggregation.Mode, meter budget.Meter) (*pooledFolder, error) {
	f, ok := d.folders[mode].Get().(*pooledFolder)
	if !ok {
		folder, err := aggregation.NewFolder(d.Rule, mode)
		if err != nil {
			return nil, err
		}
		f = &pooledFolder{Folder: folder, pool: &d.folders[mode], empty: column.NewBlock(d.Stored)}
	}
	f.Meter(func(bytes int) error {
		f.stateBytes = max(f.stateBytes, bytes)
		return meter.Allow(bytes)
	})
	return f, nil
}

// release gives f back. Its results may not be used afterwards.
func (f *pooledFolder) release() {
	f.Meter(nil)
	// Folded rows borrow their strings from the input, which a fold of no rows lets go of.
	if _, _, err := f.Fold(f.empty, nil, nil); err == nil && f.stateBytes <= maxPooledStateBytes {
		f.pool.Put(f)
	}
}
