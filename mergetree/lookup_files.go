package mergetree

import (
	"context"
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/internal/base/budget"
	"github.com/mergesink/mergesink/internal/store/rowfile"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

const (
	// defaultFilterBytes is the memory for row files in a store without a budget. It holds the
	// filters of about 14 million keys.
	defaultFilterBytes = 32 << 20
	// maxWantedFiles bounds the parts that wait for a row file. Any other asks again at its next lookup.
	maxWantedFiles = 256
	// maxOpenRowFiles bounds the row files that stay open, as does a sixteenth of the process's limit.
	maxOpenRowFiles = 256
	// A row file is removed once no lookup has come to its part for unusedFileAge.
	unusedFileAge = 24 * time.Hour
	// fullDiskPause is how long no row file is made after the disk was found full.
	fullDiskPause = time.Hour
)

// rowFiles decides which of a store's parts have row files, and owns those files. It knows
// nothing of a part that no lookup has come to. No result depends on it: a lookup that gets no
// file from it reads the part.
type rowFiles struct {
	store   *Store
	memory  *budget.Pool
	handles rowfile.Handles
	wanted  chan wantedFile
	// serial is the last number that was given to a file, so that no name is used twice.
	serial atomic.Uint64

	// mu guards the fields below, and those of each partLookups. It is never held during I/O,
	// and no lock of the store is taken under it.
	mu    sync.Mutex
	parts map[*partState]*partLookups
	// pausedUntil is the time before which no file is made.
	pausedUntil time.Time
}

// wantedFile asks for a part's row file under a definition. It holds a reference to the part.
type wantedFile struct {
	def  *definition
	part *dataPart
}

// partLookups is what is known of the lookups in one part.
type partLookups struct {
	// savings is what a row file has saved them, or would have. Its time is that of the last.
	savings savings
	last    probe
	queued  bool

	// file is nil, or the part's row file under def.
	file *rowfile.File
	def  *definition
	// held is the memory that is charged for the file, and wants is the most that it can use.
	held, wants int64
	// nextGrowth is the earliest time for another try to get the file more memory.
	nextGrowth time.Time
}

func newRowFiles(ctx context.Context, s *Store) *rowFiles {
	return &rowFiles{
		store: s, memory: budget.FromContext(ctx).PoolOr(budget.Filters, defaultFilterBytes),
		handles: make(rowfile.Handles, min(maxOpenRowFiles, vfs.OpenFileLimit()/16)),
		wanted:  make(chan wantedFile, maxWantedFiles), parts: map[*partState]*partLookups{},
	}
}

// run makes the files that lookups ask for, one at a time, until ctx ends.
func (r *rowFiles) run(ctx context.Context) {
	defer r.memory.OnShortage(r.giveBack)()
	sweeps := time.NewTicker(unusedFileAge / 24)
	defer sweeps.Stop()
	for {
		select {
		case w := <-r.wanted:
			r.makeWanted(ctx, w)
		case now := <-sweeps.C:
			r.removeWhere(func(e *partLookups) bool { return now.Sub(e.savings.since) > unusedFileAge })
		case <-ctx.Done():
			return
		}
	}
}

// close gives back all memory, once run and the merges have ended. The files on disk stay for the next start.
func (r *rowFiles) close() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, e := range r.parts {
		r.detachLocked(e)
	}
}

// choose returns the row file in which to look for some keys of a part, or nil if the part itself
// must be read or is the cheaper to read.
func (r *rowFiles) choose(def *definition, p *dataPart, sought int, now time.Time) *rowfile.File {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.parts[p.partState]
	if e == nil || !e.serves(def) || e.last.scaled(sought).saving(p) < 0 {
		return nil
	}
	r.growLocked(e, now)
	return e.file
}

func (e *partLookups) serves(def *definition) bool {
	return e.file != nil && e.def.ddl == def.ddl && e.def.ids.text == def.ids.text
}

// record notes a lookup in a part, and asks for a row file if the part has earned one. The caller's
// snapshot must hold the part.
func (r *rowFiles) record(def *definition, p *dataPart, v probe, now time.Time) {
	r.mu.Lock()
	defer r.mu.Unlock()
	e := r.entryLocked(p)
	e.last = v
	e.savings.add(v.saving(p), now)
	if e.queued || e.serves(def) || e.savings.sum < rowFileCost(p) || now.Before(r.pausedUntil) {
		return
	}
	if len(r.wanted) < maxWantedFiles { // Only this function sends, and under r.mu, so it never waits.
		e.queued = true
		p.refs.Add(1)
		r.wanted <- wantedFile{def, p}
	}
}

func (r *rowFiles) entryLocked(p *dataPart) *partLookups {
	e := r.parts[p.partState]
	if e == nil {
		e = &partLookups{savings: savings{since: time.Now()}}
		r.parts[p.partState] = e
	}
	return e
}

// makeWanted makes the row file that a lookup asked for, unless nobody else holds the part by now.
func (r *rowFiles) makeWanted(ctx context.Context, w wantedFile) {
	defer r.store.release(w.part)
	if w.part.refs.Load() > 1 {
		r.make(ctx, w.def, w.part, rowFileCost(w.part))
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.entryLocked(w.part).queued = false
}

// inherit gives a merged part its row file before it is committed, if the lookups in the parts that
// it replaces would have paid for at least half of that. So lookups do not slow down after each
// large merge.
func (r *rowFiles) inherit(ctx context.Context, def *definition, merged *dataPart, sources []*dataPart) {
	now, saved := time.Now(), 0.0
	r.mu.Lock()
	for _, p := range sources {
		if e := r.parts[p.partState]; e != nil {
			saved += e.savings.at(now)
		}
	}
	r.mu.Unlock()
	if merged != nil && saved >= rowFileCost(merged)/2 {
		r.make(ctx, def, merged, min(saved, rowFileCost(merged)))
	}
}

// make gives a part, which the caller holds, a row file under def. The savings that earned it count
// towards the next merge's. After a failure the part must earn its file again.
func (r *rowFiles) make(ctx context.Context, def *definition, p *dataPart, saved float64) {
	r.mu.Lock()
	needless := r.entryLocked(p).serves(def) || time.Now().Before(r.pausedUntil)
	r.mu.Unlock()
	if needless {
		return
	}
	o := r.options(rowFilePath(r.store.dir, p.entry.File, r.serial.Add(1)), def, p)
	working := int64(p.GranuleBytes) + rowfile.WriterBytes(p.Rows, p.GranuleBytes/p.GranuleRows(0))
	r.memory.Charge(working)
	file, err := writeRowFile(ctx, o, def, p)
	r.memory.Release(working)
	if err != nil {
		r.remove(o.Path)
		r.relieve(err)
		if ctx.Err() == nil {
			r.store.options.Logger.Warn("cannot make a row file; lookups read the part itself, more slowly", "part", p.Path, "error", err)
		}
	}
	r.replace(p, file, def, saved)
}

// replace sets a part's row file, which may be nil, and removes any that it had.
func (r *rowFiles) replace(p *dataPart, file *rowfile.File, def *definition, saved float64) {
	r.mu.Lock()
	e := r.entryLocked(p)
	old := r.detachLocked(e)
	if file != nil {
		e.file, e.def, e.wants = file, def, file.Wants()
		e.savings = savings{saved, time.Now()}
		r.resizeLocked(e, 0)
	}
	r.mu.Unlock()
	r.remove(old)
}

// detachLocked takes a part's row file away, and returns the path to remove, if there is one.
// Closing a file that was only read, and still has its name, does not wait for the disk.
func (r *rowFiles) detachLocked(e *partLookups) (path string) {
	if e.file != nil && !e.file.InMemory() {
		path = e.file.Path
		e.file.Close()
	}
	r.memory.Release(e.held)
	*e = partLookups{savings: savings{since: e.savings.since}, queued: e.queued}
	return path
}

// giveUp removes a row file that a lookup could not read.
func (r *rowFiles) giveUp(p *dataPart, file *rowfile.File, err error) {
	r.mu.Lock()
	e, path := r.parts[p.partState], ""
	if e != nil && e.file == file {
		path = r.detachLocked(e)
	}
	r.mu.Unlock()
	if path != "" {
		r.store.options.Logger.Warn("cannot read a row file; nothing is lost, and it will be made again from its part", "error", err)
		r.remove(path)
	}
}

// forget removes all that is known of a part that nobody holds any more.
func (r *rowFiles) forget(p *dataPart) {
	r.mu.Lock()
	path := ""
	if e := r.parts[p.partState]; e != nil {
		path = r.detachLocked(e)
		delete(r.parts, p.partState)
	}
	r.mu.Unlock()
	r.remove(path)
}

// relieve removes all row files if an error says that the disk is full, since commits and merges
// need the room more.
func (r *rowFiles) relieve(err error) {
	if !vfs.IsFull(err) {
		return
	}
	r.mu.Lock()
	r.pausedUntil = time.Now().Add(fullDiskPause)
	r.mu.Unlock()
	r.removeWhere(func(e *partLookups) bool { return !e.file.InMemory() })
}

// removeWhere removes the row files of some parts. A lookup that is using one may then fail to
// read it, and reads the part.
func (r *rowFiles) removeWhere(unwanted func(*partLookups) bool) {
	var paths []string
	r.mu.Lock()
	for _, e := range r.parts {
		if e.file != nil && unwanted(e) {
			paths = append(paths, r.detachLocked(e))
		}
	}
	r.mu.Unlock()
	for _, path := range paths {
		r.remove(path)
	}
}

// remove deletes a row file, unless path is empty. It need not succeed, because the next start
// removes each one that is of no use.
func (r *rowFiles) remove(path string) {
	if path == "" || errors.Is(r.store.Err(), ErrClosed) {
		return
	}
	if err := r.store.fs.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		r.store.options.Logger.Warn("cannot remove an unused row file; the next start will", "error", err)
	}
}
