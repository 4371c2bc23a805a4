package service

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/mergesink/mergesink/internal/app/metrics"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

const (
	originsName    = "metrics.json"
	originsVersion = 1
)

// originsFile keeps, across restarts, the values that the stored counters had at the last restore.
type originsFile struct {
	Version int             `json:"format_version"`
	Origins metrics.Origins `json:"origins"`
}

// openOrigins notes the counters of a folder that has just been restored, or else reads what was
// noted. It must precede intake. Only metrics depend on the file, so a failure does not stop the start.
func (s *Service) openOrigins(ctx context.Context, restored bool) {
	fsys, path := vfs.FromContext(ctx), filepath.Join(s.current().config.DataDir, originsName)
	var err error
	if restored {
		s.origins = metrics.OriginsAt(s.status())
		err = writeOrigins(fsys, path, s.origins)
	} else {
		s.origins, err = readOrigins(fsys, path)
	}
	if err != nil {
		s.log.Warn("the counters' values at the last restore cannot be kept, so their rates may show one false spike", "file", path, "error", err)
	}
}

func writeOrigins(fsys vfs.FS, path string, origins metrics.Origins) error {
	data, err := json.Marshal(originsFile{originsVersion, origins})
	if err != nil {
		return err
	}
	file, err := fsys.Open(path, vfs.Create)
	if err != nil {
		return err
	}
	_, err = file.WriteAt(data, 0)
	return errors.Join(err, file.Close())
}

// readOrigins returns none for a folder that was never restored.
func readOrigins(fsys vfs.FS, path string) (metrics.Origins, error) {
	data, err := vfs.ReadFile(fsys, path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var file originsFile
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, err
	}
	if file.Version != originsVersion {
		return nil, errors.New("a newer mergesink wrote the file")
	}
	return file.Origins, nil
}
