package backup

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/mergesink/mergesink/internal/store/vfs"
)

// A marker file in the data folder records how far a restore has come. It is renamed when the
// restore ends.
const (
	// restoringName is the marker's name during a restore. Package mergetree refuses to open a
	// folder that has this file.
	restoringName = "restoring"
	// restoredName is the marker's name from the end of the restore until [AfterRestore] has run.
	restoredName = "restored"
)

// marker is the contents of the marker file. Taken is the time of the backup.
type marker struct {
	Version int       `json:"format_version"`
	Taken   time.Time `json:"taken"`
}

// begin durably marks the folder as being restored. It must come before any other file is written.
func (f folder) begin(taken time.Time) error {
	if err := f.write(restoringName, bufio.NewWriter(nil), func(w io.Writer) error {
		return json.NewEncoder(w).Encode(marker{formatVersion, taken})
	}); err != nil {
		return err
	}
	// Without this sync, a power cut could leave files that pass for a store, and no marker.
	return f.fs.SyncDir(f.dir)
}

// end marks the restore as complete, by renaming the marker.
func (f folder) end() error {
	// Without these syncs, a power cut could keep the rename and lose the files' names.
	if err := errors.Join(f.fs.SyncDir(f.path(partsName)), f.fs.SyncDir(f.dir)); err != nil {
		return err
	}
	if err := f.fs.Rename(f.path(restoringName), f.path(restoredName)); err != nil {
		return err
	}
	// Without this sync, a power cut could undo the rename of a restore that was reported as done.
	return f.fs.SyncDir(f.dir)
}

// AfterRestore calls settle with the time of the backup, if dir has been restored and settle has
// not yet succeeded on it. After a crash, settle may be called again. The caller holds the folder's
// lock.
func AfterRestore(ctx context.Context, dir string, settle func(taken time.Time) error) error {
	f := folder{vfs.FromContext(ctx), dir}
	data, err := vfs.ReadFile(f.fs, f.path(restoredName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	var m marker
	if err := json.Unmarshal(data, &m); m.Version > formatVersion {
		return fmt.Errorf("%s has format version %d, and this mergesink reads version %d: use a newer mergesink", f.path(restoredName), m.Version, formatVersion)
	} else if err != nil || m.Version < 1 {
		return fmt.Errorf("%s is damaged; restore the backup again", f.path(restoredName))
	}
	if err := settle(m.Taken); err != nil {
		return err
	}
	if err := f.remove(restoredName); err != nil {
		return err
	}
	// Without this sync, a power cut could bring the marker back, and settle would run again after
	// the service has made progress.
	return f.fs.SyncDir(dir)
}
