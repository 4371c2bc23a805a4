package backup

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path/filepath"
	"slices"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

const (
	lockName  = "lock"
	partsName = "parts"
)

// Restore unpacks an archive into dir, which must be missing or empty, and verifies the result. If
// it does not finish, the store refuses to open the folder, but Restore may be run on it again.
// Progress bars are drawn on terminal, unless it is nil.
func Restore(ctx context.Context, from io.Reader, dir string, terminal io.Writer) (Summary, error) {
	r, err := newReader(ctx, from)
	if err != nil {
		return Summary{}, err
	}
	f := folder{vfs.FromContext(ctx), filepath.Clean(dir)}
	lock, err := f.claim()
	if err != nil {
		return Summary{}, err
	}
	defer lock.Close()
	if err := f.begin(r.Taken); err != nil {
		return Summary{}, err
	}
	summary, err := f.fill(ctx, r, terminal)
	if err != nil {
		// Clearing only frees the space, so its error is ignored. The next restore clears the
		// folder too.
		_ = f.clear()
		return summary, fmt.Errorf("%w\nNothing was restored. The service refuses %s until a restore succeeds, or you empty it", err, dir)
	}
	return summary, f.end()
}

// folder is the data folder that is being restored.
type folder struct {
	fs  vfs.FS
	dir string
}

func (f folder) path(name string) string { return filepath.Join(f.dir, name) }

// claim creates and locks the folder. It fails if the folder holds anything that a restore could
// destroy.
func (f folder) claim() (io.Closer, error) {
	names, err := f.list(".")
	if err == nil && !slices.Contains(names, lockName) {
		// This check comes before the lock, which would leave a lock file in a folder that was
		// named by mistake.
		err = f.checkVacant()
	}
	if err != nil {
		return nil, err
	}
	if err := vfs.MakeDir(f.fs, f.dir); err != nil {
		return nil, fmt.Errorf("cannot create the data folder: %w", err)
	}
	lock, err := f.fs.Lock(f.path(lockName))
	if errors.Is(err, vfs.ErrLocked) {
		return nil, fmt.Errorf("the data folder %s is in use by another process; restore into a new folder", f.dir)
	} else if err != nil {
		return nil, err
	}
	if err := f.checkVacant(); err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	return lock, nil
}

// list returns the sorted names in a subfolder. A missing folder counts as empty.
func (f folder) list(name string) ([]string, error) {
	names, err := f.fs.List(f.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	slices.Sort(names)
	return names, err
}

// checkVacant fails unless the folder holds only what a new file system or an unfinished restore
// leaves behind.
func (f folder) checkVacant() error {
	names, err := f.list(".")
	if err != nil {
		return err
	}
	parts, err := f.list(partsName)
	unfinished := slices.Contains(names, restoringName)
	for _, name := range parts {
		names = append(names, partsName+"/"+name)
	}
	for _, name := range names {
		leftover := unfinished && (name == restoringName || name == logName || partName.MatchString(name))
		if !leftover && name != lockName && name != partsName && name != "lost+found" {
			return fmt.Errorf("%s is not empty (it has %q), and a restore overwrites nothing; move it away, or name a new folder", f.dir, name)
		}
	}
	return err
}

// clear removes the parts and the commit log, and leaves the marker.
func (f folder) clear() error {
	parts, err := f.list(partsName)
	for _, name := range parts {
		err = errors.Join(err, f.remove(partsName+"/"+name))
	}
	return errors.Join(err, f.remove(logName))
}

func (f folder) remove(name string) error {
	if err := f.fs.Remove(f.path(name)); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}

// fill writes the archive's files into the folder, and then verifies them there.
func (f folder) fill(ctx context.Context, r *reader, terminal io.Writer) (s Summary, err error) {
	if err := f.clear(); err != nil {
		return s, err
	}
	if err := f.fs.Mkdir(f.path(partsName)); err != nil && !errors.Is(err, fs.ErrExist) {
		return s, err
	}
	buffer := bufio.NewWriterSize(nil, bufferBytes)
	if s, err = r.readAll(ctx, terminal, func(file file, fill func(io.Writer) error) error { return f.write(file.Name, buffer, fill) }); err != nil {
		return s, err
	}
	return s, r.verify(ctx, terminal, func(file file) (vfs.File, error) { return f.fs.Open(f.path(file.Name), vfs.Read) })
}

// write creates a file with the bytes that fill writes, and syncs it so that a power cut cannot
// lose them. The caller must sync the folder to make the file's name durable.
func (f folder) write(name string, buffer *bufio.Writer, fill func(io.Writer) error) error {
	file, err := f.fs.Open(f.path(name), vfs.Create)
	if err != nil {
		return err
	}
	buffer.Reset(io.NewOffsetWriter(file, 0))
	if err = fill(buffer); err == nil {
		err = buffer.Flush()
	}
	if err == nil {
		err = file.Sync()
	}
	return errors.Join(err, file.Close())
}
