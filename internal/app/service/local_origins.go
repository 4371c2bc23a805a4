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

// originsFile is the content of metrics.json in the data folder. It keeps the origins, which are the values
// that the stored counters had at the last restore, so that the metrics can count from there after a restart.
type originsFile struct {
	Version int             `json:"format_version"`
	Origins metrics.Origins `json:"origins"`
}

// beforeIntake sets the origins. In a folder that has just been restored, it takes them from the counters
// and saves them. Otherwise it reads the saved ones. Only metrics depend on the origins, so a failure
// does not stop the start.
func (b *localBackend) beforeIntake(ctx context.Context) {
	fsys, path := vfs.FromContext(ctx), filepath.Join(b.service.current().config.DataDir, originsName)
	var err error
	if b.restored {
		b.origins = metrics.OriginsAt(b.service.status())
		err = writeOrigins(fsys, path, b.origins)
	} else {
		b.origins, err = readOrigins(fsys, path)
	}
	if err != nil {
		b.log.Warn("the counters' values at the last restore cannot be kept, so their rates may show one false spike", "file", path, "error", err)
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

// readOrigins returns nil for a folder that was never restored.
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
