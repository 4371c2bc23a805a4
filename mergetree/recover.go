package mergetree

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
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
func readFolder(ctx context.Context, fsys vfs.FS, dir string) (*commitlog.Contents, []uint64, error) {
	if err := refuseUnfinishedRestore(fsys, dir); err != nil {
		return nil, nil, err
	}
	files, err := listParts(fsys, dir)
	if err != nil {
		return nil, nil, err
	}
	state, err := commitlog.ReadContents(ctx, dir)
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
	contents, files, err := readFolder(ctx, s.fs, s.dir)
	if errors.Is(err, fs.ErrNotExist) {
		s.publish(newDraft(), nil)
		s.log, err = commitlog.Create(ctx, s.dir)
		return err
	} else if err != nil {
		return err
	}
	if err := s.load(ctx, contents.State); errors.Is(err, ErrCorrupt) {
		return fmt.Errorf(`%w; run "mergesink verify" on the folder`, err)
	} else if err != nil {
		return err
	}
	if s.log, err = openLog(ctx, s.dir, contents, s.options.Logger); err != nil {
		return err
	}
	s.nextFile.Store(contents.LastFile)
	for _, file := range files {
		s.nextFile.Store(max(file, contents.LastFile))
		if entry, listed := contents.Parts[file]; !listed || entry.Young {
			s.removeFile(partPath(s.dir, file))
		}
	}
	return nil
}

// openLog continues the log that was read as contents, and says so if that upgrades its format.
func openLog(ctx context.Context, dir string, contents *commitlog.Contents, logger *slog.Logger) (*commitlog.Log, error) {
	wasFormat1 := contents.IsFormat1()
	log, err := commitlog.Open(ctx, dir, contents)
	if err == nil && wasFormat1 && !log.IsFormat1() {
		logger.Warn("upgraded the data folder from format 1 to format 2; earlier releases will refuse it", "data_dir", dir)
	}
	return log, err
}

// load opens every part that state lists, and publishes the store's first version.
func (s *Store) load(ctx context.Context, state *commitlog.State) error {
	l, first := s.newLoader(state), newDraft()
	for name := range state.Tables {
		def, err := l.definition(name)
		if err != nil {
			return err
		}
		first.define(name, def)
	}
	for _, entry := range slices.SortedFunc(maps.Values(state.Parts), func(a, b commitlog.Part) int {
		return cmp.Compare(a.MinBlock, b.MinBlock)
	}) {
		p, err := l.part(entry)
		if err != nil {
			return err
		}
		if err := p.correct(ctx, first.find(entry.Table).def); err != nil {
			return err
		}
		first.add(p)
	}
	for pipeline, c := range state.Checkpoints {
		first.checkpoints.Set(pipeline, c)
	}
	for name, value := range state.Records {
		first.records.Set(name, value)
	}
	first.takeBackfills(valuesByKey(state.Backfills))
	s.nextBlock = state.LastBlock
	s.publish(first, nil)
	return nil
}
