package mergetree

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

const (
	lockName          = "lock"
	partsName         = "parts"
	defaultMergeBytes = 48 << 20
)

var (
	// ErrCorrupt marks an error about a file whose bytes are not what was written.
	ErrCorrupt = fault.ErrCorrupt
	// ErrClosed is returned for a write to a store that has been closed.
	ErrClosed = errors.New("the store is closed")
)

// Options tune a store. The zero value is valid.
type Options struct {
	// Logger receives the store's warnings and errors. The default is [slog.Default].
	Logger *slog.Logger
	// MergeBytes is the memory that background merges may use. The rows of small commits may take as
	// much again, up to 128 MiB, before they move to files. The default is 48 MiB.
	MergeBytes int64

	// OnMerge, if set, is called after each merge that completes.
	OnMerge func(took time.Duration)
}

// Store is an open data folder. It is safe for concurrent use.
type Store struct {
	fs       vfs.FS
	dir      string
	options  Options
	lock     io.Closer
	nextFile atomic.Uint64 // nextFile is the last number that was given to a part's file.
	counters counters

	queue   commitQueue
	scratch sync.Pool // scratch pools *insertScratch.
	folders folderPool
	memory  storeMemory

	rowFiles *rowFiles

	stopMerges context.CancelFunc
	mergers    sync.WaitGroup
	failed     chan struct{}

	// commitMu serialises commits, and guards log, nextBlock and unsettled. It is held
	// during I/O, and is taken before mu.
	commitMu sync.Mutex
	log      *commitlog.Log
	// nextBlock is the last place in commit order that was given to an inserted part.
	nextBlock uint64
	// unsettled holds the parts of failed commits that a crash could still bring back.
	// Their files must stay until the log has settled.
	unsettled []*dataPart

	// mu guards the fields below, and the merge state of every part. It is never held
	// during I/O.
	mu sync.Mutex
	// current is replaced under both locks, so either is enough to read it.
	current *version
	// changed is closed and replaced whenever waiting merges or inserts should look
	// again.
	changed chan struct{}
	// err says why the store takes no more writes.
	err         error
	running     []*mergeJob
	youngLimits youngLimits
	pins        pins
	agenda      *agenda
	facts       []partFacts // facts is working memory for choosing merges.
	clock       expiryClock
}

// newStore returns a store that has not opened its folder. That is enough to load and read parts.
func newStore(ctx context.Context, dir string, o Options) *Store {
	o.Logger, o.MergeBytes = cmp.Or(o.Logger, slog.Default()), cmp.Or(o.MergeBytes, defaultMergeBytes)
	s := &Store{
		fs: vfs.FromContext(ctx), dir: filepath.Clean(dir), options: o,
		failed: make(chan struct{}), changed: make(chan struct{}),
		youngLimits: newYoungLimits(o.MergeBytes), pins: pins{}, agenda: newAgenda(),
	}
	s.rowFiles = newRowFiles(ctx, s)
	s.queue.leader = make(chan struct{}, 1)
	s.memory = newStoreMemory(ctx, o.MergeBytes)
	s.scratch.New = func() any { return new(insertScratch) }
	return s
}

// Open opens the data folder dir, creating it if need be, and starts merging. It upgrades a folder
// of an earlier format, which earlier releases then refuse.
func Open(ctx context.Context, dir string, o Options) (*Store, error) {
	s := newStore(ctx, dir, o)
	if err := s.makeFolders(); err != nil {
		return nil, fmt.Errorf("cannot create the data folder: %w", err)
	}
	var err error
	if s.lock, err = lockFolder(s.fs, s.dir); err != nil {
		return nil, err
	}
	s.memory.stopAsking = s.memory.young.OnShortage(s.giveBackYoung)
	if err := s.recover(ctx); err != nil {
		s.releaseMemory()
		return nil, errors.Join(err, s.lock.Close())
	}
	s.rowFiles.load()
	ctx, s.stopMerges = context.WithCancel(context.WithoutCancel(ctx))
	s.mergers.Go(func() { s.rowFiles.run(ctx) })
	for lane := range mergeLanes {
		s.mergers.Go(func() { s.mergeInBackground(ctx, lane) })
	}
	return s, nil
}

func (s *Store) makeFolders() error {
	if err := vfs.MakeDir(s.fs, s.dir); err != nil {
		return err
	}
	// This entry needs no sync of its own, because opening the log syncs the data
	// folder.
	if err := s.fs.Mkdir(filepath.Join(s.dir, partsName)); !errors.Is(err, fs.ErrExist) {
		return err
	}
	return nil
}

func lockFolder(fsys vfs.FS, dir string) (io.Closer, error) {
	lock, err := fsys.Lock(filepath.Join(dir, lockName))
	if errors.Is(err, vfs.ErrLocked) {
		return nil, fmt.Errorf("the data folder %s is in use by another process (%w): stop that one, or use another folder", dir, err)
	}
	return lock, err
}

// lockExisting locks the folder of an existing store. It looks for the store first,
// because locking would leave a file in a mistyped folder.
func lockExisting(fsys vfs.FS, dir string) (io.Closer, error) {
	if _, err := listParts(fsys, dir); err != nil {
		return nil, err
	}
	return lockFolder(fsys, dir)
}

// Close abandons running merges, moves young rows to files, seals the log and releases the folder.
func (s *Store) Close() error {
	s.stopMerges()
	s.mergers.Wait()
	s.flushAtClose()
	s.rowFiles.close()
	s.commitMu.Lock()
	defer s.commitMu.Unlock()
	if s.log == nil {
		return nil
	}
	s.refuseWrites(ErrClosed)
	s.releaseMemory()
	err := errors.Join(s.log.Close(), s.lock.Close())
	s.log = nil
	return err
}

// Failed returns a channel that is closed when a sync of the commit log has failed, or a commit has panicked.
// The store then takes no more writes, and the process should exit: the next start
// finds out what the disk holds.
func (s *Store) Failed() <-chan struct{} { return s.failed }

// Err returns why the store takes no more writes, or nil if it does.
func (s *Store) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

// refuseWrites makes all later writes fail. The first reason is kept.
func (s *Store) refuseWrites(why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.err = cmp.Or(s.err, why)
	s.notifyLocked()
}

// notifyLocked wakes everything that waits for a change. The caller holds s.mu.
func (s *Store) notifyLocked() {
	close(s.changed)
	s.changed = make(chan struct{})
}

// await calls ready under s.mu, now and after each change, until ready reports true or
// fails. It also ends when ctx does, or when the store stops taking writes.
func (s *Store) await(ctx context.Context, ready func() (bool, error)) error {
	for {
		s.mu.Lock()
		done, err, changed := false, s.err, s.changed
		if err == nil {
			done, err = ready()
		}
		s.mu.Unlock()
		if done || err != nil {
			return err
		}
		select {
		case <-changed:
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
