package mergetree

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"sync"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/base/slicex"
	buildversion "github.com/mergesink/mergesink/internal/base/version"
	"github.com/mergesink/mergesink/internal/sql/expr"
	"github.com/mergesink/mergesink/internal/store/part"
	"github.com/mergesink/mergesink/internal/store/rowfile"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

const (
	// rowFilesName is the folder of row files, which the first of them creates.
	rowFilesName = "lookups"
	// rowFileName has the number of the part, and a serial number.
	rowFileName = "%010d-%d.rows"
)

func rowFilePath(dir string, part, serial uint64) string {
	return filepath.Join(dir, rowFilesName, fmt.Sprintf(rowFileName, part, serial))
}

// listedRowFile is a row file that was found in the folder.
type listedRowFile struct {
	path         string
	part, serial uint64
}

func listRowFiles(fsys vfs.FS, dir string) (files []listedRowFile, err error) {
	names, err := fsys.List(filepath.Join(dir, rowFilesName))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	for _, name := range names {
		f := listedRowFile{path: filepath.Join(dir, rowFilesName, name)}
		if _, err := fmt.Sscanf(name, "%d-%d.rows", &f.part, &f.serial); err == nil && f.path == rowFilePath(dir, f.part, f.serial) {
			files = append(files, f)
		}
	}
	return files, err
}

var buildName = sync.OnceValue(buildversion.String)

// options describes a part's row file. The file holds rows and keys as they are read under
// def, with widened types and the defaults of new columns. So it serves no other definition, nor
// another release, whose functions may differ.
func (r *rowFiles) options(path string, def *definition, p *dataPart) rowfile.Options {
	return rowfile.Options{
		FS: r.store.fs, Path: path, Handles: r.handles,
		Stamp:   fmt.Sprintf("%s %d %d %s %s", buildName(), p.Checksum, p.Size, def.ids.text, def.ddl),
		Columns: def.Stored, Key: slicex.Map(def.Order, func(n *expr.Node) *column.Type { return n.Type }),
	}
}

func writeRowFile(ctx context.Context, o rowfile.Options, def *definition, p *dataPart) (*rowfile.File, error) {
	reader, program := newPartReader(def.project(slicex.UpTo(len(def.Stored))), new(part.Scratch)), expr.NewProgram(def.Order...)
	return rowfile.Write(o, p.Rows, func(w *rowfile.Writer) error {
		return reader.readSlice(ctx, wholePart(p), func(rows *column.Block) error {
			keys, err := program.Run(rows)
			if err != nil {
				return err
			}
			return w.Add(rows, keys.Columns)
		})
	})
}

// load adopts the row files that an earlier process left for the store's parts, and removes all others.
func (r *rowFiles) load() {
	s := r.store
	files, err := listRowFiles(s.fs, s.dir)
	if err != nil {
		s.options.Logger.Warn("cannot list the row files; lookups will make them again", "error", err)
	}
	if len(files) == 0 {
		return
	}
	sn := s.Snapshot()
	defer sn.Close()
	paths := map[uint64]string{}
	for _, f := range files {
		r.serial.Store(max(r.serial.Load(), f.serial))
		r.remove(paths[f.part]) // A crash may leave a part two files, and either can be made again.
		paths[f.part] = f.path
	}
	for _, t := range sn.Tables() {
		for p := range t.parts() {
			if path, ok := paths[p.entry.File]; !ok || p.isYoung() {
				continue
			} else if file, err := rowfile.Open(r.options(path, t.def, p)); err == nil {
				r.replace(p, file, t.def, rowFileCost(p))
				delete(paths, p.entry.File)
			}
		}
	}
	for _, path := range paths {
		r.remove(path)
	}
}

// verifyRowFiles checks every byte of the row files that a start would adopt, and returns the damage.
func (l *loader) verifyRowFiles(ctx context.Context) (damage []error, err error) {
	files, err := listRowFiles(l.store.fs, l.store.dir)
	if err != nil {
		return nil, err
	}
	for _, f := range files {
		entry, listed := l.state.Parts[f.part]
		if !listed || entry.Young {
			continue
		}
		p, err := l.part(entry)
		if err != nil {
			continue // The part's own damage has been reported.
		}
		file, err := rowfile.Open(l.store.rowFiles.options(f.path, l.current[entry.Table], p))
		if err == nil {
			err = file.Verify()
			file.Close()
		}
		if errors.Is(err, ErrCorrupt) {
			damage = append(damage, err)
		} else if err != nil && !errors.Is(err, rowfile.ErrStale) {
			return damage, err
		}
		if err := ctx.Err(); err != nil {
			return damage, err
		}
	}
	return damage, nil
}
