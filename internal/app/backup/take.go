package backup

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

// Job takes one backup.
type Job struct {
	From      Source
	Overwrite bool
	// Progress is the terminal on which progress bars are drawn. If it is nil, none is drawn.
	Progress io.Writer
}

// Stream copies the archive to a writer, and checks its checksums on the way.
func (j Job) Stream(ctx context.Context, to io.Writer) (Summary, error) {
	_, summary, err := j.copy(ctx, to)
	return summary, err
}

func (j Job) copy(ctx context.Context, to io.Writer) (*reader, Summary, error) {
	from, err := j.From(ctx)
	if err != nil {
		return nil, Summary{}, err
	}
	defer from.Close()
	r, err := newReader(ctx, io.TeeReader(from, to))
	if err != nil {
		return nil, Summary{}, err
	}
	summary, err := r.readAll(ctx, j.Progress, func(_ file, fill func(io.Writer) error) error { return fill(io.Discard) })
	return r, summary, err
}

// Save writes the archive to a file, which gets its name only once it is durable and verified.
func (j Job) Save(ctx context.Context, path string) (Summary, error) {
	if err := j.checkName(path); err != nil {
		return Summary{}, err
	}
	dir := filepath.Dir(path)
	temp, err := os.CreateTemp(dir, ".mergesink-*.partial")
	if err != nil {
		return Summary{}, fmt.Errorf("cannot write in %s: %w; name a file in a folder that exists and is writable", dir, errors.Unwrap(err))
	}
	defer os.Remove(temp.Name())
	summary, err := j.fill(ctx, temp)
	if err = cmp.Or(err, temp.Close()); err != nil {
		return summary, fmt.Errorf("no backup was made: %w", err)
	}
	if err := j.publish(temp.Name(), path); err != nil {
		return summary, err
	}
	// Without this sync, a power cut could lose the name of a backup that was reported as saved.
	return summary, vfs.Disk{}.SyncDir(dir)
}

// checkName fails if the backup may not be saved under path.
func (j Job) checkName(path string) error {
	switch info, err := os.Lstat(path); {
	case errors.Is(err, fs.ErrNotExist):
		return nil
	case err != nil:
		return err
	case !info.Mode().IsRegular():
		return fmt.Errorf("%s is a folder, a link or a device; name a file, or - for standard output", path)
	case !j.Overwrite:
		return fmt.Errorf("%s exists; choose another name, or replace it with --overwrite", path)
	}
	return nil
}

// fill copies the archive into temp, and verifies the store in it.
func (j Job) fill(ctx context.Context, temp *os.File) (Summary, error) {
	r, summary, err := j.copy(ctx, temp)
	if err != nil {
		return summary, err
	}
	// Without this sync, a power cut could leave an incomplete file under the backup's name.
	if err := temp.Sync(); err != nil {
		return summary, err
	}
	return summary, r.verify(ctx, j.Progress, func(f file) (vfs.File, error) { return sectionOf(temp, r.starts[f.Name], f.Size), nil })
}

// publish gives the temporary file its final name. It prefers a hard link, which unlike a rename
// fails if the name has been taken meanwhile.
func (j Job) publish(temp, path string) error {
	if !j.Overwrite && os.Link(temp, path) == nil {
		return os.Remove(temp)
	}
	if err := j.checkName(path); err != nil {
		return err
	}
	return os.Rename(temp, path)
}
