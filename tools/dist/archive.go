package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"errors"
	"io/fs"
	"path"
	"testing/fstest"
	"time"
)

// archive returns a .tar.gz that holds the files in one folder named top. Every entry belongs to
// user 0 and has the given time, so the same files always give the same bytes.
func archive(files tree, top string, modified time.Time) ([]byte, error) {
	entries := tree{}
	for name, f := range files {
		entries[path.Join(top, name)] = &fstest.MapFile{Data: f.Data, Mode: f.Mode, ModTime: modified}
		// MapFS would supply the folders itself, but read-only and without a time.
		for dir := path.Dir(path.Join(top, name)); dir != "."; dir = path.Dir(dir) {
			entries[dir] = &fstest.MapFile{Mode: fs.ModeDir | 0o755, ModTime: modified}
		}
	}
	var packed bytes.Buffer
	zipper := gzip.NewWriter(&packed)
	w := tar.NewWriter(zipper)
	err := errors.Join(w.AddFS(entries), w.Close(), zipper.Close())
	return packed.Bytes(), err
}
