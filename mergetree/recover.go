package mergetree

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

const partSuffix = ".part"

func partPath(dir string, file uint64) string {
	return filepath.Join(dir, partsName, fmt.Sprintf("%010d%s", file, partSuffix))
}

// syncParts makes the names in the folder of parts durable.
func syncParts(fsys vfs.FS, dir string) error { return fsys.SyncDir(filepath.Join(dir, partsName)) }

// listParts returns the numbers of the part files in a data folder, in order.
func listParts(fsys vfs.FS, dir string) ([]uint64, error) {
	names, err := fsys.List(filepath.Join(dir, partsName))
	var files []uint64
	for _, name := range names {
		file, err := strconv.ParseUint(strings.TrimSuffix(name, partSuffix), 10, 64)
		if err == nil && name == filepath.Base(partPath(dir, file)) {
			files = append(files, file)
		}
	}
	slices.Sort(files)
	return files, err
}

// readFolder returns what the log says, and the part files that are there. The error is an
// [fs.ErrNotExist] if there is neither a log nor a part.
func readFolder(ctx context.Context, fsys vfs.FS, dir string) (*commitlog.State, []uint64, error) {
	if err := refuseUnfinishedRestore(fsys, dir); err != nil {
		return nil, nil, err
	}
	files, err := listParts(fsys, dir)
	if err != nil {
		return nil, nil, err
	}
	state, err := commitlog.Read(ctx, dir)
	if errors.Is(err, fs.ErrNotExist) && len(files) > 0 {
		err = fault.Corrupt(dir, "it has %d parts but no commit.log", len(files))
	}
	if errors.Is(err, ErrCorrupt) {
		err = fmt.Errorf("%w; replace the folder with a copy, or move it away to rebuild from the broker", err)
	}
	return state, files, err
}

// recover rebuilds the tables from the log. It removes nothing until every listed part has
// been found, so that a damaged folder is left as it was.
func (s *Store) recover(ctx context.Context) error {
	state, files, err := readFolder(ctx, s.fs, s.dir)
	open := commitlog.Open
	if errors.Is(err, fs.ErrNotExist) {
		state, open = &commitlog.State{}, commitlog.Create
	} else if err != nil {
		return err
	}
	if err := s.load(ctx, state); errors.Is(err, ErrCorrupt) {
		return fmt.Errorf(`%w; run "mergesink verify" on the folder`, err)
	} else if err != nil {
		return err
	}
	if s.log, err = open(ctx, s.dir); err != nil {
		return err
	}
	for _, file := range files {
		s.nextFile.Store(file)
		if _, listed := state.Parts[file]; !listed {
			s.removeFile(partPath(s.dir, file))
		}
	}
	return nil
}

// definitionsOf parses the table definitions that the log holds.
func definitionsOf(state *commitlog.State) (map[string]*definition, error) {
	defs := map[string]*definition{}
	for name, ddl := range state.Tables {
		var err error
		if defs[name], err = newDefinition(ddl); err != nil {
			return nil, fmt.Errorf("the stored definition of table %q: %w; if a later release wrote it, use a newer mergesink", name, err)
		}
	}
	return defs, nil
}

// load opens every part that state lists, and builds the store's first version.
func (s *Store) load(ctx context.Context, state *commitlog.State) (err error) {
	c := change{backfills: valuesByKey(state.Backfills)}
	if c.define, err = definitionsOf(state); err != nil {
		return err
	}
	for _, entry := range slices.SortedFunc(maps.Values(state.Parts), func(a, b commitlog.Part) int {
		return cmp.Compare(a.MinBlock, b.MinBlock)
	}) {
		p, err := loadPart(s.fs, s.dir, entry, c.define[entry.Table])
		if err != nil {
			return err
		}
		if err := p.correct(ctx, c.define[entry.Table]); err != nil {
			return err
		}
		c.add = append(c.add, p)
		s.nextBlock = max(s.nextBlock, entry.MaxBlock)
	}
	for _, b := range state.Backfills {
		// A new part must not fall in a backfill's range, even if the range's last
		// part was dropped as damaged.
		s.nextBlock = max(s.nextBlock, b.Last)
	}
	s.current = (&version{tables: map[string]*Table{}}).with(c, state.Checkpoints)
	s.current.markHolds(nil)
	return nil
}
