package metrics

import (
	"io/fs"
	"os"
)

// Disk is a data folder's size, and the room on its file system.
type Disk struct {
	Folder      int64
	Free, Total uint64 // Both are zero if they are not known.
}

// MeasureDisk lists the folder, so it finds what no table holds too: merges under way, replaced
// parts that a query or a backup still reads, and the embedded broker's streams.
func MeasureDisk(dir string) (d Disk) {
	_ = fs.WalkDir(os.DirFS(dir), ".", func(_ string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Type().IsRegular() {
			if info, err := entry.Info(); err == nil {
				d.Folder += info.Size()
			}
		}
		return nil // Files come and go as parts merge.
	})
	d.Free, d.Total = space(dir)
	return d
}
