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
	Logger     *slog.Logger // By default, slog's.
	MergeBytes int64        // The memory that background merges may use; by default 48 MiB.

	OnMerge func(took time.Duration) // If set, it is told of each merge that completes.
}

// Store is an open data folder. It is safe for concurrent use.
type Store struct {
	fs       vfs.FS
	dir      string
	options  Options
	lock     io.Closer
	nextFile atomic.Uint64
	counters counters
	scratch  sync.Pool     // Of *insertScratch.
	writers  chan struct{} // A slot for each insert that is sorting and writing.

	stopMerges context.CancelFunc
	mergers    sync.WaitGroup
	failed     chan struct{}

	commitMu  sync.Mutex
	log       *commitlog.Log
	nextBlock uint64
	unsettled []*dataPart // Of failed commits that a crash could yet bring back.

	mu      sync.Mutex
	current *version      // Replaced under both locks, so either is enough to read it.
	changed chan struct{} // Closed and replaced whenever waiting merges or inserts should look again.
	err     error         // Why the store takes no more writes.
	running []*mergeJob
	clock   expiryClock
}

// Open opens the data folder dir, creating it if need be, and starts merging.
func Open(ctx context.Context, dir string, o Options) (*Store, error) {
	o.Logger, o.MergeBytes = cmp.Or(o.Logger, slog.Default()), cmp.Or(o.MergeBytes, defaultMergeBytes)
	s := &Store{
		fs: vfs.FromContext(ctx), dir: filepath.Clean(dir), options: o,
		failed: make(chan struct{}), changed: make(chan struct{}),
	}
	s.writers = make(chan struct{}, max(2, s.options.MergeBytes/writerBytes))
	s.scratch.New = func() any { return new(insertScratch) }
	if err := s.makeFolders(); err != nil {
		return nil, fmt.Errorf("cannot create the data folder: %w", err)
	}
	var err error
	if s.lock, err = lockFolder(s.fs, s.dir); err != nil {
		return nil, err
	}
	if err := s.recover(ctx); err != nil {
		return nil, errors.Join(err, s.lock.Close())
	}
	ctx, s.stopMerges = context.WithCancel(context.WithoutCancel(ctx))
	for _, maxBytes := range mergeLanes {
		s.mergers.Go(func() { s.mergeInBackground(ctx, maxBytes) })
	}
	return s, nil
}

func (s *Store) makeFolders() error {
	if err := vfs.MakeDir(s.fs, s.dir); err != nil {
		return err
	}
	// Opening the log syncs the data folder, and with it this entry.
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

// lockExisting looks for a store before it locks, which would leave a file in a mistyped folder.
func lockExisting(fsys vfs.FS, dir string) (io.Closer, error) {
	if _, err := listParts(fsys, dir); err != nil {
		return nil, err
	}
	return lockFolder(fsys, dir)
}

// Close abandons running merges, seals the log and releases the folder.
func (s *Store) Close() error {
	s.stopMerges()
	s.mergers.Wait()
	s.commitMu.Lock()
	defer s.commitMu.Unlock()
	if s.log == nil {
		return nil
	}
	s.refuseWrites(ErrClosed)
	err := errors.Join(s.log.Close(), s.lock.Close())
	s.log = nil
	return err
}

// Failed is closed when a sync of the commit log has failed. The store then takes no more
// writes, and the process should exit: the next start finds out what the disk holds.
func (s *Store) Failed() <-chan struct{} { return s.failed }

// Err returns why the store takes no more writes, or nil if it does.
func (s *Store) Err() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.err
}

func (s *Store) refuseWrites(why error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.err = cmp.Or(s.err, why)
	s.notifyLocked()
}

func (s *Store) notifyLocked() {
	close(s.changed)
	s.changed = make(chan struct{})
}

// await calls ready under mu, now and after each change, until it reports true or fails.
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
