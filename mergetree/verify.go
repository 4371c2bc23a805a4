package mergetree

import (
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"maps"
	"slices"

	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

// damagedSuffix is added to the name of a damaged part's file. The store then ignores
// the file, and it stays for salvage.
const damagedSuffix = ".damaged"

// VerifyOptions say what [Verify] may do. The zero value changes nothing.
type VerifyOptions struct {
	// DropDamaged takes damaged and missing parts out of their tables, whose rows are then
	// lost. Their files stay, with ".damaged" added to their names.
	DropDamaged bool
}

// Report is what [Verify] found.
type Report struct {
	Parts       int // Parts, Rows and Bytes count only the undamaged parts.
	Rows, Bytes int64
	Damaged     []Damage
	// TornBytes counts the bytes at the end of the commit log that do not form a
	// record. A crash leaves such bytes, and so would damage to the last commit before
	// a crash. The next start drops them.
	TornBytes int64
	// DamagedRowFiles has an error for each row file that cannot be read whole, as after a power
	// cut. Such a file only speeds up lookups, and is made again from its part. No row is lost.
	DamagedRowFiles []error
}

// Damage is a part that cannot be read whole.
type Damage struct {
	Table string
	Part  PartInfo // Part has only Path, the blocks and Modified if the footer is lost too.
	Err   error    // Err is an [ErrCorrupt].
}

// Verify reads and checks every byte of a data folder that no process has open. Damaged parts
// are reported; a damaged commit log, like any failure to read, is an error.
func Verify(ctx context.Context, dir string, o VerifyOptions) (Report, error) {
	fsys := vfs.FromContext(ctx)
	lock, err := lockExisting(fsys, dir)
	if err != nil {
		return Report{}, err
	}
	defer lock.Close()
	contents, _, err := readFolder(ctx, fsys, dir)
	if err != nil {
		return Report{}, err
	}
	state := contents.State
	l := newStore(ctx, dir, quiet()).newLoader(state)
	for name := range state.Tables {
		if _, err := l.definition(name); err != nil {
			return Report{}, err
		}
	}
	report, lost := Report{TornBytes: state.TornBytes}, []uint64{}
	for _, file := range slices.Sorted(maps.Keys(state.Parts)) {
		entry := state.Parts[file]
		info, err := l.verify(entry)
		if errors.Is(err, ErrCorrupt) {
			report.Damaged = append(report.Damaged, Damage{entry.Table, info, err})
			lost = append(lost, file)
			continue
		} else if err = errors.Join(err, ctx.Err()); err != nil {
			return report, err
		}
		report.Parts++
		report.Rows += info.Rows
		report.Bytes += info.Bytes
	}
	if report.DamagedRowFiles, err = l.verifyRowFiles(ctx); err != nil {
		return report, err
	}
	if o.DropDamaged && len(lost) > 0 {
		return report, dropParts(ctx, fsys, dir, contents, lost)
	}
	return report, nil
}

func (l *loader) verify(entry commitlog.Part) (PartInfo, error) {
	p, err := l.part(entry)
	if err != nil {
		path := partPath(l.store.dir, entry.File)
		if entry.Young {
			path = commitlog.Path(l.store.dir)
		}
		return PartInfo{Path: path, MinBlock: entry.MinBlock, MaxBlock: entry.MaxBlock, Modified: entry.Time}, err
	} else if p.isYoung() {
		return p.info(), nil // Loading it has decoded every row.
	}
	file, err := p.Open(vfs.Read)
	if err != nil {
		return p.info(), err
	}
	defer file.Close()
	return p.info(), file.Verify()
}

// dropParts takes damaged parts out of the log, and keeps their files under new names.
// It renames them first, because a start removes any part file that the log does not
// list.
func dropParts(ctx context.Context, fsys vfs.FS, dir string, contents *commitlog.Contents, files []uint64) error {
	for _, file := range files {
		path := partPath(dir, file)
		if err := fsys.Rename(path, path+damagedSuffix); err != nil && !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	// Without this sync, a power cut could undo the renames, and the next start would
	// remove the files.
	if err := syncParts(fsys, dir); err != nil {
		return err
	}
	log, err := openLog(ctx, dir, contents, slog.Default())
	if err != nil {
		return err
	}
	return errors.Join(log.Append(commitlog.Edit{Remove: files}), log.Close())
}
