// Package backup writes a store's image as a tar archive, and checks and restores such archives.
// docs/format.md gives the layout.
package backup

import (
	"encoding/json"
	"fmt"
	"regexp"
	"time"
)

const (
	manifestName = "mergesink-backup.json"
	sumsName     = "SHA256SUMS"
	logName      = "commit.log"

	formatVersion = 1

	// maxIndexBytes bounds the files that are read into memory: the manifest and the commit log.
	// It is room for over a million parts.
	maxIndexBytes = 256 << 20
	// maxPartBytes is beyond any disk, and keeps offsets from overflowing.
	maxPartBytes = 1 << 50
)

// partName is all that an entry may be called beside the three above, so none can leave the folder.
var partName = regexp.MustCompile(`^parts/[0-9]{10,20}\.part$`)

// manifest is an archive's first entry.
type manifest struct {
	Version   int       `json:"format_version"`
	Taken     time.Time `json:"taken"`
	Mergesink string    `json:"mergesink"`
	Files     []file    `json:"files"` // In the archive's order.
}

type file struct {
	Name string `json:"name"`
	Size int64  `json:"size"`
}

func parseManifest(data []byte) (m manifest, err error) {
	// A field of another type does not keep the version from being read.
	err = json.Unmarshal(data, &m)
	if m.Version > formatVersion {
		return m, fmt.Errorf("the archive has format version %d, and this mergesink reads version %d: use a newer mergesink", m.Version, formatVersion)
	}
	if err != nil || m.Version < 1 || len(m.Files) == 0 || m.Files[0].Name != logName || m.Files[0].Size > maxIndexBytes {
		return m, damaged("its manifest is malformed")
	}
	seen := map[string]bool{}
	for i, f := range m.Files {
		if i > 0 && !partName.MatchString(f.Name) || seen[f.Name] || f.Size < 0 || f.Size > maxPartBytes {
			return m, damaged("its manifest lists %.200q, which is repeated or is no file of a data folder", f.Name)
		}
		seen[f.Name] = true
	}
	return m, nil
}

// bytes is the size of the data folder.
func (m *manifest) bytes() (n int64) {
	for _, f := range m.Files {
		n += f.Size
	}
	return n
}

// appendSum adds a line as sha256sum writes it.
func appendSum(dst, sum []byte, name string) []byte { return fmt.Appendf(dst, "%x  %s\n", sum, name) }
