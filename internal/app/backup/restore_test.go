package backup

import (
	"archive/tar"
	"bytes"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/store/commitlog"
	"github.com/mergesink/mergesink/internal/store/vfs"
	"github.com/mergesink/mergesink/internal/testkit/simfs"
	"github.com/mergesink/mergesink/mergetree"
)

func TestImagesAreOfOneCommit(t *testing.T) {
	t.Parallel()
	ctx, done := newDisk(t), make(chan error, 1)
	s := newStore(ctx, t, "/old")
	go func() {
		var err error
		for id := uint64(2); id < 200 && err == nil; id++ {
			err = add(ctx, s, id)
		}
		done <- err
	}()
	var images []*mergetree.Image
	for len(done) == 0 {
		image, err := s.Image()
		must(t, err)
		defer image.Close()
		images = append(images, image)
		time.Sleep(time.Duration(len(images)) * time.Millisecond)
	}
	must(t, <-done)
	for _, image := range images { // Merges have replaced their parts by now.
		ctx := newDisk(t)
		must(t, restore(ctx, archiveOf(t, image), "/new"))
		if rows, err := rowsIn(ctx, t, "/new"); err != nil || rows < 2 {
			t.Fatalf("%d rows, %v", rows, err)
		}
	}
}

func TestAllOfTheLogIsRestored(t *testing.T) {
	t.Parallel()
	ctx := newDisk(t)
	s := newStore(ctx, t, "/old")
	tx := s.Begin()
	must(t, tx.SetRecord("pause/p", []byte("true")))
	must(t, errors.Join(tx.Commit(), add(ctx, s, 2)))
	image, err := s.Image()
	must(t, err)
	defer image.Close()
	summary, err := Restore(ctx, bytes.NewReader(archiveOf(t, image)), "/new", nil)
	must(t, err)
	before, err := commitlog.Read(ctx, "/old")
	must(t, err)
	if after, err := commitlog.Read(ctx, "/new"); !reflect.DeepEqual(after, before) {
		t.Errorf("restored %+v (%v), want %+v", after, err, before)
	}
	var printed strings.Builder
	must(t, summary.PrintPositions(&printed))
	if want := "PIPELINE  CONSUMED  SOURCE  PARTITION  NEXT\np         0         topic   0          3\n"; printed.String() != want {
		t.Errorf("printed %q, want %q", &printed, want)
	}
}

func TestFlipsAndCutsAreNoticed(t *testing.T) {
	t.Parallel()
	archive := sample(t, nil)
	try := func(data []byte) error {
		_, err := Job{From: fromBytes(data)}.Stream(t.Context(), io.Discard)
		return err
	}
	must(t, try(archive))
	for at := 0; at < len(archive); at += 7 {
		flipped := slices.Clone(archive)
		if flipped[at] ^= 1; try(flipped) == nil {
			t.Errorf("a flip of byte %d passed", at)
		}
	}
	for at := 0; at < len(archive); at += blockBytes / 4 {
		if try(archive[:at]) == nil {
			t.Errorf("a cut at byte %d passed", at)
		}
	}
}

func TestBadArchivesLeaveNoStore(t *testing.T) {
	t.Parallel()
	good := sample(t, nil)
	edit := func(change func([]entry)) []byte {
		return repack(t, good, func(e []entry) []entry { change(e); return e })
	}
	named := func(name string) []byte {
		return sample(t, func(im *mergetree.Image) { im.Files = append(im.Files, inMemory(name, []byte("x"))) })
	}
	for _, c := range []struct {
		archive []byte
		want    string
	}{
		{nil, "not a mergesink backup"},
		{good[:len(good)-endBytes], "cut short"},
		{slices.Concat(good, good), "something follows"},
		{edit(func(e []entry) { e[2].data[0] ^= 1 }), "parts/0000000003.part fails its checksum"},
		{edit(func(e []entry) { e[0].data = []byte(`{"files":7,"format_version":2}`) }), "use a newer mergesink"},
		{edit(func(e []entry) { e[2].Name = "../out" }), `has "../out" where`},
		{edit(func(e []entry) { e[2].Typeflag, e[2].Linkname, e[2].data = tar.TypeSymlink, "x", nil }), "is a link"},
		{edit(func(e []entry) { e[2].Typeflag, e[2].Linkname, e[2].data = tar.TypeLink, "x", nil }), "is a link"},
		{edit(func(e []entry) { e[2].data = e[2].data[1:] }), "should have"},
		{repack(t, good, func(e []entry) []entry { return slices.Delete(e, 2, 3) }), "where parts/0000000003.part should be"},
		{repack(t, good, func(e []entry) []entry { return e[:len(e)-1] }), "lacks SHA256SUMS"},
		{repack(t, good, func(e []entry) []entry { return append(e, e[2]) }), "something follows"},
		{named("../out"), "no file of a data folder"},
		{named("/out"), "no file of a data folder"},
		{named("parts/../../0000000009.part"), "no file of a data folder"},
		{named("parts/0000000003.part"), "is repeated"},
		{named("parts/0000000009.part"), "more than its commit log lists"},
		{sample(t, func(im *mergetree.Image) { im.Files = im.Files[:2] }), "missing"},
		{sample(t, spoilPart), "it was so in the folder that was backed up"},
	} {
		ctx := newDisk(t)
		refused(t, restore(ctx, c.archive, "/new"), c.want)
		if names, _ := vfs.FromContext(ctx).List("/"); len(names) > 1 {
			t.Errorf("%s: the disk has %q", c.want, names)
		} else if len(names) == 1 {
			_, err := open(ctx, "/new")
			refused(t, err, `run "mergesink restore" again`)
		}
		must(t, restore(ctx, good, "/new"))
		expectRows(ctx, t, "/new", 2)
	}
}

func TestRestoreOverwritesNothing(t *testing.T) {
	t.Parallel()
	archive, ctx := sample(t, nil), t.Context()
	live, other, mount := t.TempDir(), t.TempDir(), t.TempDir()
	s := newStore(ctx, t, live)
	must(t, add(ctx, s, 2))
	refused(t, restore(ctx, archive, live), "in use by another process")
	must(t, s.Close())
	refused(t, restore(ctx, archive, live), "is not empty")
	expectRows(ctx, t, live, 3)

	must(t, os.WriteFile(filepath.Join(other, "notes"), nil, 0o600))
	refused(t, restore(ctx, archive, other), `it has "notes"`)
	expectFiles(t, other, "notes")

	must(t, os.Mkdir(filepath.Join(mount, "lost+found"), 0o700))
	must(t, restore(ctx, archive, mount))
	refused(t, restore(ctx, archive, mount), "is not empty")
	expectRows(ctx, t, mount, 2)
}

// At each step the restore dies or fails, and then the power is cut.
func TestInterruptedRestore(t *testing.T) {
	t.Parallel()
	archive, r := sample(t, nil), rand.New(rand.NewPCG(1, 1))
	for _, fault := range slices.Repeat([]simfs.Fault{simfs.Kill, simfs.Fail, simfs.FailAfter}, 3) {
		for step, calls := 0, 0; step <= calls; step++ {
			disk := simfs.NewDisk()
			calls = 0
			process := disk.Start(func(simfs.Call) simfs.Fault {
				if calls++; calls == step+1 {
					return fault
				}
				return simfs.None
			})
			succeeded := restore(on(t, process), archive, "/new") == nil
			process.Kill()
			disk.CutPower(r)
			expectWholeOrRestorable(t, disk, archive, succeeded)
		}
	}
}

func expectWholeOrRestorable(t *testing.T, disk *simfs.Disk, archive []byte, succeeded bool) {
	ctx := on(t, disk.Start(nil))
	names, _ := vfs.FromContext(ctx).List("/new")
	if !succeeded && !slices.Contains(names, restoredName) {
		if len(slices.DeleteFunc(names, func(name string) bool { return name == lockName })) > 0 {
			_, err := open(ctx, "/new")
			refused(t, err, "did not finish")
		}
		must(t, restore(ctx, archive, "/new"))
	}
	expectRows(ctx, t, "/new", 2)
}

func TestAfterRestoreRunsUntilItSucceeds(t *testing.T) {
	t.Parallel()
	ctx, calls := newDisk(t), 0
	summary, err := Restore(ctx, bytes.NewReader(sample(t, nil)), "/new", nil)
	must(t, err)
	refused(t, AfterRestore(ctx, "/new", func(time.Time) error { return io.ErrShortWrite }), "short write")
	for range 2 {
		must(t, AfterRestore(ctx, "/new", func(taken time.Time) error {
			if calls++; !taken.Equal(summary.Taken) {
				t.Errorf("taken at %v, want %v", taken, summary.Taken)
			}
			return nil
		}))
	}
	if calls != 1 {
		t.Errorf("%d calls, want 1", calls)
	}
}
