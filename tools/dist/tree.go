package main

import (
	"archive/tar"
	"bytes"
	"errors"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"
)

// compression is the last of the fast levels. Those above take several times as long to save a few percent.
const compression = 6

// tree holds files by their paths, with slashes. Folders are implied.
type tree map[string]file

type file struct {
	data       []byte
	executable bool
}

// archive returns a .tar.gz of the tree in the folder top, sorted, owned by root, and all of one time.
func (t tree) archive(top string, modified time.Time) ([]byte, error) {
	var packed bytes.Buffer
	zipper, _ := gzip.NewWriterLevel(&packed, compression) // The level is valid.
	w := tar.NewWriter(zipper)
	for _, name := range t.withFolders() {
		if err := w.WriteHeader(t.header(top, name, modified)); err != nil {
			return nil, err
		} else if _, err := w.Write(t[name].data); err != nil {
			return nil, err
		}
	}
	err := errors.Join(w.Close(), zipper.Close())
	return packed.Bytes(), err
}

// withFolders lists each folder, with a slash at its end, before what it holds. The top is "".
func (t tree) withFolders() []string {
	names := append(slices.Collect(maps.Keys(t)), "")
	for name := range t {
		for i := strings.LastIndexByte(name, '/'); i > 0; i = strings.LastIndexByte(name[:i], '/') {
			names = append(names, name[:i+1])
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// header is in GNU's format, because dpkg refuses PAX.
func (t tree) header(top, name string, modified time.Time) *tar.Header {
	h := &tar.Header{Name: top + "/" + name, Mode: 0o755, ModTime: modified, Uname: "root", Gname: "root", Format: tar.FormatGNU}
	f, isFile := t[name]
	h.Size = int64(len(f.data))
	if isFile && !f.executable {
		h.Mode = 0o644
	}
	return h
}
