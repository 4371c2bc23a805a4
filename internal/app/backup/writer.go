package backup

import (
	"archive/tar"
	"bufio"
	"crypto/sha256"
	"encoding/json"
	"io"
	"time"

	"github.com/mergesink/mergesink/internal/base/version"
	"github.com/mergesink/mergesink/mergetree"
)

const (
	// blockBytes is the size of a tar block. An archive ends with two blocks of zeros.
	blockBytes = 512
	endBytes   = 2 * blockBytes
	// bufferBytes is how much is read or written at a time. More would save few system calls.
	bufferBytes = 256 << 10
)

// Archive is a snapshot of a store's files that can be written as a tar archive.
type Archive struct {
	// files holds the manifest, followed by the store's files.
	files []mergetree.ImageFile
	taken time.Time
}

// New returns the archive of an image that was taken just now.
func New(image *mergetree.Image) (*Archive, error) {
	m := manifest{Version: formatVersion, Taken: time.Now().UTC().Truncate(time.Second), Mergesink: version.String()}
	for _, f := range image.Files {
		m.Files = append(m.Files, file{f.Name, f.Size})
	}
	data, err := json.Marshal(m)
	return &Archive{append([]mergetree.ImageFile{inMemory(manifestName, data)}, image.Files...), m.Taken}, err
}

func inMemory(name string, data []byte) mergetree.ImageFile {
	return mergetree.ImageFile{Name: name, Size: int64(len(data)), Copy: func(to io.Writer) error {
		_, err := to.Write(data)
		return err
	}}
}

// padding returns the number of zeros that fill an entry's last tar block.
func padding(size int64) int64 { return -size & (blockBytes - 1) }

// Size is how many bytes [Archive.Write] writes.
func (a *Archive) Size() int64 {
	var size, sums int64
	for _, f := range a.files {
		size += blockBytes + f.Size + padding(f.Size)
		sums += int64(len(appendSum(nil, make([]byte, sha256.Size), f.Name)))
	}
	return size + blockBytes + sums + padding(sums) + endBytes
}

// Write writes the archive. The checksums come last, so that each file is read only once.
func (a *Archive) Write(to io.Writer) error {
	buffer := bufio.NewWriterSize(to, bufferBytes)
	w := tar.NewWriter(buffer)
	var sums []byte
	for _, f := range a.files {
		sum, err := a.writeEntry(w, f)
		if err != nil {
			return err
		}
		sums = appendSum(sums, sum, f.Name)
	}
	if _, err := a.writeEntry(w, inMemory(sumsName, sums)); err != nil {
		return err
	}
	if err := w.Close(); err != nil {
		return err
	}
	return buffer.Flush()
}

func (a *Archive) writeEntry(w *tar.Writer, f mergetree.ImageFile) (sum []byte, err error) {
	// A GNU header is one block even for a file of over 8 GiB, which Size relies on.
	header := tar.Header{Name: f.Name, Size: f.Size, Mode: 0o640, ModTime: a.taken, Format: tar.FormatGNU}
	if err := w.WriteHeader(&header); err != nil {
		return nil, err
	}
	hash := sha256.New()
	err = f.Copy(io.MultiWriter(w, hash))
	return hash.Sum(nil), err
}
