package commitlog

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

const (
	logName  = "commit.log"
	tempName = "commit.log.tmp"

	// The log is rewritten as a snapshot once it has grown this many times over, which keeps
	// the cost per commit constant, and by at least minGrowth, which spares small stores the syncs.
	growthFactor = 4
	minGrowth    = 256 << 10
)

// ErrSyncFailed means that nobody can know what the disk holds. The log takes no more
// commits, and the process should exit without deleting anything.
var ErrSyncFailed = errors.New("the commit log could not be synced")

// Log is the commit log of a data folder. It is not safe for concurrent use, and the caller
// must hold the folder's lock.
type Log struct {
	contents
	fs   vfs.FS
	dir  string
	file vfs.File // Nil if a rotation must complete before the next record.

	reserve  reserve
	tornTail bool  // A failed Append may have left bytes beyond size.
	err      error // The ErrSyncFailed that ended the log.
}

// Read returns the state of a data folder without changing or locking it. The error is an
// [io/fs.ErrNotExist] if the folder has no log.
func Read(ctx context.Context, dir string) (*State, error) {
	c, err := readLog(vfs.FromContext(ctx), dir)
	return c.state, err
}

func readLog(fsys vfs.FS, dir string) (contents, error) {
	path := filepath.Join(dir, logName)
	data, err := vfs.ReadFile(fsys, path)
	if err != nil {
		return contents{}, err
	}
	return replay(path, data)
}

// Create starts an empty log in dir.
func Create(ctx context.Context, dir string) (*Log, error) {
	l := &Log{contents: contents{state: newState()}, fs: vfs.FromContext(ctx), dir: dir}
	if err := l.rotate(); err != nil {
		return nil, err
	}
	l.reserve = openReserve(l.fs, dir)
	return l, nil
}

// Open recovers the log in dir. What it returns is durable. The error is an
// [io/fs.ErrNotExist] if the folder has no log.
func Open(ctx context.Context, dir string) (*Log, error) {
	l := &Log{fs: vfs.FromContext(ctx), dir: dir}
	var err error
	if l.contents, err = readLog(l.fs, dir); err != nil {
		return nil, err
	}
	if l.file, err = l.fs.Open(filepath.Join(dir, logName), vfs.Update); err != nil {
		return nil, err
	}
	if err := l.settle(); err != nil {
		l.file.Close()
		return nil, err
	}
	l.reserve = openReserve(l.fs, dir)
	return l, nil
}

// settle makes what was replayed durable. After a kill, the last record or rename may be only
// in the page cache, and a power cut must not take it back once readers have seen it.
func (l *Log) settle() error {
	last := l.last
	l.last = nil
	if l.records > 1 {
		// After a failed sync its pages count as clean, and only a new write gets them to the disk.
		// A file system that copies on write may have no room for that; reads must go on.
		if _, err := l.file.WriteAt(last, l.size-int64(len(last))); err != nil && !vfs.IsFull(err) {
			return err
		}
	}
	if err := l.cutTail(); err != nil {
		return err
	}
	return l.synced(l.fs.SyncDir(l.dir))
}

// State returns the sum of the commits so far. Append changes it.
func (l *Log) State() *State { return l.state }

// Append commits an edit durably. After an error the edit has not happened, but until
// [Log.Settled] a crash may yet bring it back whole, so the files that it adds must stay.
//
// On a full disk, an edit that is not intake draws on the reserve. Intake fails until the
// reserve is whole again.
func (l *Log) Append(e Edit) error {
	if l.err != nil {
		return l.err
	}
	if e.isIntake() {
		if err := l.reserve.fill(); err != nil {
			return err
		}
		return l.append(e)
	}
	err := l.append(e)
	for vfs.IsFull(err) && l.err == nil && l.reserve.release() {
		err = l.append(e)
	}
	return err
}

func (l *Log) append(e Edit) error {
	if err := l.prepare(); err != nil {
		return err
	}
	record, err := appendRecord(nil, l.records, e)
	if err != nil {
		return err
	}
	if _, err := l.file.WriteAt(record, l.size); err != nil {
		l.tornTail = true
		return errors.Join(err, l.cutTail())
	}
	// The commit point: without this sync, a power cut would undo what was acknowledged.
	if err := l.synced(l.file.Sync()); err != nil {
		return err
	}
	l.state.apply(e)
	l.records++
	l.size += int64(len(record))
	return nil
}

// Settled reports whether no failed Append can come back.
func (l *Log) Settled() bool { return !l.tornTail && l.err == nil }

// prepare makes the file fit to be appended to.
func (l *Log) prepare() error {
	if l.file == nil || l.size > growthFactor*l.snapshotSize+minGrowth {
		// With no room for a snapshot, the old file still serves.
		if err := l.rotate(); err != nil && l.file == nil {
			return err
		}
	}
	if l.tornTail {
		return l.cutTail()
	}
	return nil
}

func (l *Log) cutTail() error {
	if err := l.file.Truncate(l.size); err != nil {
		return err
	}
	// Without this sync, a power cut could restore a record whose parts we go on to delete.
	if err := l.synced(l.file.Sync()); err != nil {
		return err
	}
	l.tornTail = false
	return nil
}

// synced ends the log if a sync failed: the kernel may have dropped the pages, and would
// report success for a second try.
func (l *Log) synced(err error) error {
	if err != nil {
		l.err = fmt.Errorf("%w: %w; check the disk, then start again", ErrSyncFailed, err)
	}
	return l.err
}

// rotate replaces the log with one that holds only a snapshot.
func (l *Log) rotate() error {
	data, err := l.state.MarshalBinary()
	if err != nil {
		return err
	}
	temp := filepath.Join(l.dir, tempName)
	file, err := l.fs.Open(temp, vfs.Create)
	if err != nil {
		return err
	}
	if _, err = file.WriteAt(data, 0); err == nil {
		// Without this sync, a power cut could leave the log's name on an empty file.
		err = file.Sync()
	}
	if err != nil {
		return errors.Join(err, file.Close(), l.fs.Remove(temp))
	}

	// From here on the name may belong to either file, so the old one takes no more records.
	l.closeFile()
	if err = l.fs.Rename(temp, filepath.Join(l.dir, logName)); err == nil {
		// Without this sync, a power cut could bring back the old log, lacking later commits.
		err = l.synced(l.fs.SyncDir(l.dir))
	}
	if err != nil {
		return errors.Join(err, file.Close())
	}
	l.file, l.records, l.size, l.snapshotSize, l.tornTail = file, 1, int64(len(data)), int64(len(data)), false
	return nil
}

func (l *Log) closeFile() {
	if l.file != nil {
		l.file.Close() // All that matters in it has been synced.
		l.file = nil
	}
}

// Close seals the log, by leaving only a snapshot. That cannot be torn, so damage to the last
// commit is told from a crash. If sealing fails, every commit is safe all the same.
func (l *Log) Close() error {
	defer l.closeFile()
	if l.err != nil || l.records == 1 && !l.tornTail {
		return l.err
	}
	return l.rotate()
}
