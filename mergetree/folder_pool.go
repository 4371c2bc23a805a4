package mergetree

import (
	"sync"

	"github.com/mergesink/mergesink/aggregation"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/budget"
)

const (
	// maxPooledBytes bounds the idle folders of all of a store's tables, because no budget counts them.
	maxPooledBytes = 4 << 20
	// maxPooledFolderBytes keeps one large insert from pushing out the folders of all the small ones.
	maxPooledFolderBytes = maxPooledBytes / 2
)

// folderPool keeps the folders of a store's inserts, so that a small commit does not grow their buffers
// from nothing. The zero value is ready, and is safe for concurrent use.
type folderPool struct {
	mu   sync.Mutex
	idle map[folderKind]*pooledFolder
	// bytes is the sum of the idle folders' sizes.
	bytes int
}

// folderKind says which inserts can use a folder.
type folderKind struct {
	def  *definition
	mode aggregation.Mode
}

// pooledFolder is a folder that can go back to a pool.
type pooledFolder struct {
	*aggregation.Folder
	kind  folderKind
	empty *column.Block
	// bufferBytes and stateBytes are the most that the folder has needed for a block, and for large
	// aggregate states. Its buffers never shrink.
	bufferBytes, stateBytes int
}

func (f *pooledFolder) size() int { return f.bufferBytes + f.stateBytes }

// take returns a folder for the rows of b, which has def's stored columns. It tells meter of large states.
func (p *folderPool) take(def *definition, mode aggregation.Mode, b *column.Block, meter budget.Meter) (*pooledFolder, error) {
	kind := folderKind{def, mode}
	p.mu.Lock()
	f := p.removeLocked(kind)
	p.mu.Unlock()
	if f == nil {
		folder, err := aggregation.NewFolder(def.Rule, mode)
		if err != nil {
			return nil, err
		}
		f = &pooledFolder{Folder: folder, kind: kind, empty: column.NewBlock(def.Stored)}
	}
	f.bufferBytes = max(f.bufferBytes, foldingBytes(b))
	f.Meter(func(bytes int) error {
		f.stateBytes = max(f.stateBytes, bytes)
		return meter.Allow(bytes)
	})
	return f, nil
}

// foldingBytes estimates the buffers that a folder keeps once it has folded b.
func foldingBytes(b *column.Block) int {
	const (
		// rowBytes is for the lists of row numbers, and columnBytes for a column's empty vectors and kernels.
		rowBytes, columnBytes = 16, 1 << 10
		// The values that a function folds are held as it reads them, as it merges them, and as its result.
		functionCopies = 3
	)
	bytes := rowBytes * b.Rows
	for _, v := range b.Columns {
		bytes += columnBytes
		if v.Type.Function != "" || v.Type.Layout() == column.Nested {
			bytes += functionCopies * v.Size()
		} else {
			bytes += 8 * b.Rows // Only the words are copied, and strings are borrowed.
		}
	}
	return bytes
}

// put gives f back. Its results may not be used afterwards.
func (p *folderPool) put(f *pooledFolder) {
	f.Meter(nil)
	// Folded rows borrow their strings from the input, which a fold of no rows lets go of.
	if _, _, err := f.Fold(f.empty, nil, nil); err != nil || f.size() > maxPooledFolderBytes {
		return
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	p.removeLocked(f.kind)
	// Tables commit in turn, so dropping the least recently used would drop each folder just before it is
	// needed. A map's order is arbitrary, and so it also comes to the folders of tables that are gone.
	for kind := range p.idle {
		if p.bytes+f.size() <= maxPooledBytes {
			break
		}
		p.removeLocked(kind)
	}
	if p.idle == nil {
		p.idle = map[folderKind]*pooledFolder{}
	}
	p.idle[f.kind] = f
	p.bytes += f.size()
}

// removeLocked takes the idle folder of a kind out of the pool, and returns it or nil.
func (p *folderPool) removeLocked(kind folderKind) *pooledFolder {
	f := p.idle[kind]
	if f != nil {
		delete(p.idle, kind)
		p.bytes -= f.size()
	}
	return f
}
