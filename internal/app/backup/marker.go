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

// One file marks a restore, under two names in turn.
const (
	restoringName = "restoring" // Package mergetree refuses a folder that has it.
	restoredName  = "restored"  // Until the service has started once.
)

type marker struct {
	Version int       `json:"format_version"`
	Taken   time.Time `json:"taken"`
}

func (f folder) begin(taken time.Time) error {
	if err := f.write(restoringName, bufio.NewWriter(nil), func(w io.Writer) error {
		return json.NewEncoder(w).Encode(marker{formatVersion, taken})
	}); err != nil {
		return err
	}
	// Without this sync, a power cut could leave files that pass for a store, and no marker.
	return f.fs.SyncDir(f.dir)
}

func (f folder) end() error {
	// Without these syncs, a power cut could keep the rename and lose the files' names.
	if err := errors.Join(f.fs.SyncDir(f.path(partsName)), f.fs.SyncDir(f.dir)); err != nil {
		return err
	}
	if err := f.fs.Rename(f.path(restoringName), f.path(restoredName)); err != nil {
		return err
	}
	return f.fs.SyncDir(f.dir)
}

// AfterRestore calls settle, with the time of the backup, if dir has been restored and settle has
// not yet succeeded on it. A crash may repeat the call. The caller holds the folder's lock.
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
	return f.fs.SyncDir(dir)
}
