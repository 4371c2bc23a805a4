package mergetree

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

const (
	// restoringName marks a folder that a restore has begun to fill, and not finished.
	restoringName = "restoring"
	// uncachedCopyBytes is the size from which a part is copied with direct I/O, so
	// that the copy does not evict what queries need from the page cache. A smaller
	// part is likely to be cached already.
	uncachedCopyBytes = 4 << 20
)

// Image is a data folder as of one commit. Its files can be read until it is closed.
type Image struct {
	Files []ImageFile // Files lists the commit log, and then the parts' files by number.
	close func()
}

// ImageFile is one file of an [Image].
type ImageFile struct {
	Name string // Name is the path within the data folder, with slashes.
	Size int64
	Copy func(to io.Writer) error
}

// Close releases the image. An open store may then remove the parts that were merged
// meanwhile. For a [FolderImage], Close unlocks the folder.
func (im *Image) Close() { im.close() }

// Image returns the store as of the last commit. Commits wait only while the log's state is encoded.
func (s *Store) Image() (*Image, error) {
	s.commitMu.Lock()
	defer s.commitMu.Unlock()
	if s.log == nil {
		return nil, ErrClosed
	}
	im, err := newImage(s.log.State)
	if err != nil {
		return nil, err
	}
	snapshot := s.Snapshot()
	var files []*dataPart
	for _, t := range snapshot.version.tables.Scan {
		files = slices.AppendSeq(files, t.parts())
	}
	files = slices.DeleteFunc(files, (*dataPart).isYoung)
	slices.SortFunc(files, func(a, b *dataPart) int { return cmp.Compare(a.entry.File, b.entry.File) })
	for _, p := range files {
		im.addPart(s.fs, p.Path, p.Size)
	}
	im.close = snapshot.Close
	return im, nil
}

// FolderImage returns the image of a data folder that no process has open. It locks
// the folder until the image is closed, and changes nothing in it. The error is an
// [fs.ErrNotExist] if the folder holds no store.
func FolderImage(ctx context.Context, dir string) (*Image, error) {
	fsys := vfs.FromContext(ctx)
	lock, err := lockExisting(fsys, dir)
	if err != nil {
		return nil, err
	}
	im, err := readImage(ctx, fsys, dir)
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	im.close = func() { lock.Close() }
	return im, nil
}

func readImage(ctx context.Context, fsys vfs.FS, dir string) (*Image, error) {
	state, _, err := readFolder(ctx, fsys, dir)
	if err != nil {
		return nil, err
	}
	im, err := newImage(state.State)
	if err != nil {
		return nil, err
	}
	for _, file := range slices.Sorted(maps.Keys(state.Parts)) {
		if state.Parts[file].Young {
			continue
		}
		size, err := partSize(fsys, partPath(dir, file))
		if err != nil {
			return nil, err
		}
		im.addPart(fsys, partPath(dir, file), size)
	}
	return im, nil
}

func partSize(fsys vfs.FS, path string) (int64, error) {
	file, err := fsys.Open(path, vfs.Read)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, fault.Corrupt(path, "it is missing")
	} else if err != nil {
		return 0, err
	}
	defer file.Close()
	return file.Size()
}

// newImage returns an image whose only file is a sealed commit log that holds state, young rows included.
func newImage(state *commitlog.State) (*Image, error) {
	log, err := state.Seal()
	return &Image{Files: []ImageFile{{"commit.log", log.Size(), func(to io.Writer) error {
		_, err := log.WriteTo(to)
		return err
	}}}}, err
}

func (im *Image) addPart(fsys vfs.FS, path string, size int64) {
	mode := vfs.Read
	if size >= uncachedCopyBytes {
		mode |= vfs.Direct
	}
	im.Files = append(im.Files, ImageFile{partsName + "/" + filepath.Base(path), size, func(to io.Writer) error {
		file, err := fsys.Open(path, mode)
		if err != nil {
			return err
		}
		defer file.Close()
		if _, err = io.CopyN(to, io.NewSectionReader(file, 0, size), size); errors.Is(err, io.EOF) {
			return fault.Corrupt(path, "it is shorter than when it was written")
		}
		return err
	}})
}

// refuseUnfinishedRestore returns an error if a restore into dir was begun and not
// finished.
func refuseUnfinishedRestore(fsys vfs.FS, dir string) error {
	names, err := fsys.List(dir)
	if slices.Contains(names, restoringName) {
		return fmt.Errorf(`a restore into %s did not finish; run "mergesink restore" again, or empty the folder to start without a backup`, dir)
	}
	return err
}
