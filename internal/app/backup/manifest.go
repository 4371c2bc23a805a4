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
	// An archive holds the manifest, the commit log, the parts and the checksums, in that order.
	manifestName = "mergesink-backup.json"
	sumsName     = "SHA256SUMS"
	logName      = "commit.log"

	// formatVersion is the version of the archive's layout, and of a restore's marker file.
	formatVersion = 1

	// maxIndexBytes bounds the files that are read into memory: the manifest and the commit log.
	// It is room for over a million parts.
	maxIndexBytes = 256 << 20
	// maxPartBytes is beyond any disk, and keeps offsets from overflowing.
	maxPartBytes = 1 << 50
)

// partName matches the only names that an entry may have besides the three above, so that no entry
// can be written outside the data folder.
var partName = regexp.MustCompile(`^parts/[0-9]{10,20}\.part$`)

// manifest is an archive's first entry.
type manifest struct {
	Version   int       `json:"format_version"`
	Taken     time.Time `json:"taken"`
	Mergesink string    `json:"mergesink"`
	// Files lists the data folder's files in the archive's order. The commit log is the first.
	Files []file `json:"files"`
}

// file is the name and size of one entry of an archive.
type file struct {
	Name string `json:"name"`
	Size int64  `json:"size"`
}

// parseManifest decodes a manifest, and checks that it lists only files of a data folder.
func parseManifest(data []byte) (m manifest, err error) {
	// The version is checked before err, because a newer format may have changed the type of a
	// field. Unmarshal still fills in the other fields then.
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

// bytes returns the total size of the files.
func (m *manifest) bytes() (n int64) {
	for _, f := range m.Files {
		n += f.Size
	}
	return n
}

// appendSum appends a checksum line in the format of sha256sum.
func appendSum(dst, sum []byte, name string) []byte { return fmt.Appendf(dst, "%x  %s\n", sum, name) }
