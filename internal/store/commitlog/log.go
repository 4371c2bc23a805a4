package commitlog

import (
	"context"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

const (
	logName  = "commit.log"
	tempName = "commit.log.tmp"
)

// ErrSyncFailed means that nobody can know what the disk holds. The log takes no more
// commits, and the process should exit without deleting anything.
var ErrSyncFailed = errors.New("the commit log could not be synced")

// Log is the commit log of a data folder. It is not safe for concurrent use, and the caller
// must hold the folder's lock. Append changes its State.
type Log struct {
	Contents
	fs   vfs.FS
	dir  string
	file vfs.File // file is nil if a rotation must complete before the next record.

	reserve  reserve
	dropped  bool  // dropped says that the file may hold young rows that were dropped or have expired.
	tornTail bool  // tornTail says that a failed Append may have left bytes beyond size.
	err      error // err is the ErrSyncFailed that ended the log, if any.
}

// Path returns the path of a data folder's log.
func Path(dir string) string { return filepath.Join(dir, logName) }

// Read returns the state of a data folder without changing or locking it. The error is an
// [io/fs.ErrNotExist] if the folder has no log.
func Read(ctx context.Context, dir string) (*State, error) {
	c, err := ReadContents(ctx, dir)
	if err != nil {
		return nil, err
	}
	return c.State, nil
}

// ReadContents is like [Read], but its result can be given to [Open].
func ReadContents(ctx context.Context, dir string) (*Contents, error) {
	path := Path(dir)
	data, err := vfs.ReadFile(vfs.FromContext(ctx), path)
	if err != nil {
		return nil, err
	}
	return replay(path, data)
}

// Create starts an empty log in dir.
func Create(ctx context.Context, dir string) (*Log, error) {
	l := &Log{Contents: Contents{State: NewState()}, fs: vfs.FromContext(ctx), dir: dir}
	if err := l.rotate(); err != nil {
		return nil, err
	}
	l.reserve = openReserve(l.fs, dir)
	return l, nil
}

// Open continues the log in dir, which was read as c while the folder was locked. When it
// returns, c is durable.
//
// A log of format 1 is upgraded by a rotation, so a crash leaves one format or the other. If
// the disk has no room for that, the store can still be read, and the first commit tries again.
func Open(ctx context.Context, dir string, c *Contents) (*Log, error) {
	l := &Log{Contents: *c, fs: vfs.FromContext(ctx), dir: dir}
	var err error
	if l.file, err = l.fs.Open(Path(dir), vfs.Update); err != nil {
		return nil, err
	}
	if err := l.settle(); err != nil {
		l.closeFile()
		return nil, err
	}
	if l.IsFormat1() {
		l.closeFile()
		if err := l.rotate(); err != nil && (l.err != nil || !vfs.IsFull(err)) {
			return nil, err
		}
	}
	l.reserve = openReserve(l.fs, dir)
	return l, nil
}

// settle makes what was replayed durable. After a kill, the last record or rename may be only
// in the page cache, and a power cut must not take it back once readers have seen it.
func (l *Log) settle() error {
	last := l.last
	l.last = nil
	if last != nil {
		// Write the last record again. If its sync failed, the kernel counts its pages
		// as clean, and only a new write gets them to the disk. A copy-on-write file
		// system may have no room for that write; the store must still open for reads.
		if _, err := l.file.WriteAt(last, l.size-int64(len(last))); err != nil && !vfs.IsFull(err) {
			return err
		}
	}
	if err := l.cutTail(); err != nil {
		return err
	}
	return l.synced(l.fs.SyncDir(l.dir))
}

// Append commits an edit durably. After an error the edit is not applied. But until
// [Log.Settled] reports true, a crash may still bring the whole edit back, so the
// files that it adds must stay.
//
// On a full disk, an edit that is not intake uses room from the reserve. Intake fails
// until the reserve is full again.
func (l *Log) Append(e Edit) error {
	if l.err != nil {
		return l.err
	}
	if e.isIntake() {
		if err := l.fillReserve(); err != nil {
			return err
		}
		return l.append(e)
	}
	l.dropped = l.dropped || len(e.Add) == 0 && slices.ContainsFunc(e.Remove, func(file uint64) bool { return l.Parts[file].Young })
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
	record, err := l.framing.encode(l.records, e)
	if err != nil {
		return err
	}
	if _, err := record.WriteTo(io.NewOffsetWriter(l.file, l.size)); err != nil {
		l.tornTail = true
		return errors.Join(err, l.cutTail())
	}
	// This sync is the commit point. Without it, a power cut could undo what was
	// acknowledged.
	if err := l.synced(l.file.Sync()); err != nil {
		return err
	}
	l.records++
	l.size += record.Size()
	if err := l.apply(e); err != nil {
		panic(fmt.Sprintf("the store committed a record that it cannot replay: %v", err))
	}
	return nil
}

// Settled reports whether it is certain that no failed Append will reappear after a
// crash.
func (l *Log) Settled() bool { return !l.tornTail && l.err == nil }

// prepare readies the file for the next record. It completes a rotation that failed
// halfway, and removes what a failed Append left.
func (l *Log) prepare() error {
	if l.file == nil {
		return l.rotate()
	}
	if l.tornTail {
		return l.cutTail()
	}
	return nil
}

// cutTail durably removes all bytes after the last whole record.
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

// synced takes the result of a sync, and ends the log if the sync failed. A retry is
// not safe: the kernel may have dropped the pages, and would then report success.
func (l *Log) synced(err error) error {
	if err != nil {
		l.err = fmt.Errorf("%w: %w; check the disk, then start again", ErrSyncFailed, err)
	}
	return l.err
}

// rotate replaces the log with one that holds only a snapshot.
func (l *Log) rotate() error {
	l.identify()
	data, err := l.sealCurrent()
	if err != nil {
		return err
	}
	temp := filepath.Join(l.dir, tempName)
	file, err := l.fs.Open(temp, vfs.Create)
	if err != nil {
		return err
	}
	if _, err = data.WriteTo(io.NewOffsetWriter(file, 0)); err == nil {
		// Without this sync, a power cut could leave the log's name on an empty file.
		err = file.Sync()
	}
	if err != nil {
		return errors.Join(err, file.Close(), l.fs.Remove(temp))
	}

	// From here on the name may belong to either file, so the old one takes no more records.
	l.closeFile()
	if err = l.fs.Rename(temp, Path(l.dir)); err == nil {
		// Without this sync, a power cut could bring back the old log, lacking later commits.
		err = l.synced(l.fs.SyncDir(l.dir))
	}
	if err != nil {
		return errors.Join(err, file.Close())
	}
	l.file, l.tornTail, l.dropped, l.format1 = file, false, false, nil
	l.framing, l.records, l.size, l.fixedSize = newFraming(l.Store), 1, data.Size(), data.Size()-l.youngBytes
	return nil
}

func (l *Log) closeFile() {
	if l.file != nil {
		l.file.Close() // Every committed record has been synced, so an error here loses nothing.
		l.file = nil
	}
}

// Close seals the log by rewriting it as one snapshot. A snapshot cannot be torn, so
// later damage to the last commit is not mistaken for a crash. If sealing fails, every
// commit is still safe.
func (l *Log) Close() error {
	defer l.closeFile()
	if l.err != nil || l.records == 1 && !l.tornTail {
		return l.err
	}
	return l.rotate()
}
