package commitlog

import (
	"bytes"
	"crypto/rand"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/fault"
	"github.com/mergesink/mergesink/internal/store/vfs"
)

// writeLog commits n edits, each of which replaces the one part and advances by one message.
func writeLog(t *testing.T, n int) (*Log, string) {
	t.Helper()
	dir := t.TempDir()
	l, err := Create(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(l.closeFile)
	for i := range n {
		if err := l.Append(nthEdit(i)); err != nil {
			t.Fatal(err)
		}
	}
	return l, filepath.Join(dir, logName)
}

func nthEdit(i int) Edit {
	return Edit{
		Add: []Part{{File: uint64(i + 1), Table: "t", Young: true}}, Remove: []uint64{uint64(i)},
		Rows: []Rows{{uint64(i + 1), []byte("some rows")}},
		Progress: []checkpoint.Checkpoint{{
			Pipeline: "p", Counts: checkpoint.Counts{Consumed: 1, Applied: 1},
			Positions: []checkpoint.Position{{Source: "s", Partition: int32(i % 2), Next: int64(i + 1), Identity: "id", Epoch: 3}},
		}},
	}
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestReopeningGivesTheSumOfCommits(t *testing.T) {
	l, path := writeLog(t, 5)
	want := checkpoint.Checkpoint{Pipeline: "p", Counts: checkpoint.Counts{Consumed: 5, Applied: 5}, Positions: []checkpoint.Position{
		{Source: "s", Partition: 0, Next: 5, Identity: "id", Epoch: 3}, {Source: "s", Partition: 1, Next: 4, Identity: "id", Epoch: 3},
	}}
	for _, when := range []string{"open", "sealed"} {
		state, err := Read(t.Context(), filepath.Dir(path))
		if err != nil || len(state.Parts) != 1 || state.Parts[5].Table != "t" || !reflect.DeepEqual(state.Checkpoints["p"], want) {
			t.Fatalf("%s: %+v, %v", when, state, err)
		}
		if err := l.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

func TestATornTailLosesOnlyTheLastCommit(t *testing.T) {
	l, path := writeLog(t, 2)
	whole := int(l.size)
	if err := l.Append(nthEdit(2)); err != nil {
		t.Fatal(err)
	}
	data := readFile(t, path)
	for end := whole; end < len(data); end++ {
		zeroed := append(slices.Clone(data[:end]), make([]byte, len(data)-end)...)
		for _, torn := range [][]byte{data[:end], zeroed} {
			if c, err := replay(path, torn); err != nil || c.size != int64(whole) || c.Checkpoints["p"].Counts.Consumed != 2 {
				t.Fatalf("cut at %d: %+v, %v", end, c, err)
			}
		}
	}
}

func TestAFlippedByteIsDamage(t *testing.T) {
	l, path := writeLog(t, 2)
	beforeLast := int(l.size)
	if err := l.Append(nthEdit(2)); err != nil {
		t.Fatal(err)
	}
	open := readFile(t, path)
	if err := l.Close(); err != nil {
		t.Fatal(err)
	}
	sealed := readFile(t, path)
	for _, c := range []struct {
		data []byte
		upTo int
	}{{open, beforeLast}, {sealed, len(sealed)}} {
		for at := range c.upTo {
			c.data[at] ^= 0x10
			if _, err := replay(path, c.data); !errors.Is(err, fault.ErrCorrupt) || !strings.Contains(err.Error(), path) {
				t.Fatalf("byte %d of %d: %v", at, len(c.data), err)
			}
			c.data[at] ^= 0x10
		}
	}
}

func TestTheLogStaysSmall(t *testing.T) {
	l, path := writeLog(t, 0)
	var ddl strings.Builder
	for ddl.Len() < minGrowth/8 {
		ddl.WriteString(rand.Text()) // A text that repeats would be compressed to nothing.
	}
	e := Edit{Tables: map[string]string{"t": ddl.String()}}
	for range 100 {
		if err := errors.Join(l.Append(e), l.Reclaim()); err != nil {
			t.Fatal(err)
		}
	}
	state, err := Read(t.Context(), filepath.Dir(path))
	if size := len(readFile(t, path)); err != nil || state.Tables["t"] != e.Tables["t"] || size > 2*minGrowth {
		t.Fatalf("%d bytes, %v", size, err)
	}
}

func TestANewerFormatIsRefused(t *testing.T) {
	header := framing{version: formatVersion + 1}.fileHeader()
	if _, err := replay("commit.log", header); err == nil || !strings.Contains(err.Error(), "use a newer mergesink") {
		t.Fatal(err)
	}
}

func TestYoungRowsAddUpThroughEditsAndSnapshots(t *testing.T) {
	l, path := writeLog(t, 1)
	want, earlier := []byte("some rows"), l.Parts[1]
	for i, size := range []int{1, 1, chunkBytes, 1, gatherBytes, gatherBytes, 5} {
		rows := bytes.Repeat([]byte{byte(i)}, size)
		want = append(want, rows...)
		if err := l.Append(Edit{Rows: []Rows{{1, rows}}}); err != nil {
			t.Fatal(err)
		}
	}
	if got := bytes.Join(earlier.Rows, nil); string(got) != "some rows" {
		t.Errorf("a copy of the entry changed to %q", got)
	}
	for _, when := range []string{"open", "sealed"} {
		state, err := Read(t.Context(), filepath.Dir(path))
		if err != nil || !bytes.Equal(bytes.Join(state.Parts[1].Rows, nil), want) || state.Identity != l.Identity || state.Sequence != 8 {
			t.Fatalf("%s: %+v, %v", when, state.Identity, err)
		}
		if err := l.Close(); err != nil {
			t.Fatal(err)
		}
	}
}

func TestRowsThatLookLikeARecordDoNotMakeATornTailDamage(t *testing.T) {
	l, path := writeLog(t, 1)
	whole := l.size
	forged, err := framing{version: formatVersion}.encode(l.records+1, Edit{})
	if err != nil {
		t.Fatal(err)
	}
	if err := l.Append(Edit{Rows: []Rows{{1, append(forged[0], "more rows"...)}}}); err != nil {
		t.Fatal(err)
	}
	data := readFile(t, path)
	if c, err := replay(path, data[:len(data)-1]); err != nil || c.size != whole {
		t.Fatalf("%+v, %v", c, err)
	}
}

func TestFormat1IsUpgradedWhenOpenedAndOnlyThen(t *testing.T) {
	dir, f := t.TempDir(), framing{version: 1}
	data := f.fileHeader()
	for i, progress := range [][]checkpoint.Checkpoint{
		{{Pipeline: "p", Counts: checkpoint.Counts{Consumed: 7}}, {Pipeline: "pauses of p", Counts: checkpoint.Counts{Consumed: 2}}},
		{{Pipeline: "pauses of p", Counts: checkpoint.Counts{Consumed: 1}}, {Pipeline: "pauses of q", Counts: checkpoint.Counts{Consumed: 2}}},
		{{Pipeline: "dead letters of p", Counts: checkpoint.Counts{Consumed: 5, Applied: 3, Skipped: 2}}},
	} {
		record, err := f.encode(uint32(i), Edit{Progress: progress})
		if err != nil {
			t.Fatal(err)
		}
		data = append(data, record[0]...)
	}
	if err := os.WriteFile(Path(dir), data, 0o600); err != nil {
		t.Fatal(err)
	}
	want := map[string]json.RawMessage{"pause/p": []byte("true"), "forwarding/p": []byte(`{"last":5,"sent":3,"missed":2}`)}
	for _, version := range []byte{1, 2} {
		c, err := ReadContents(t.Context(), dir)
		if err != nil || len(c.Checkpoints) != 1 || c.Checkpoints["p"].Counts.Consumed != 7 || !reflect.DeepEqual(c.Records, want) {
			t.Fatalf("format %d: %+v, %v", version, c.State, err)
		}
		sealed, err := c.Seal()
		if err != nil || sealed[0][len(magic)] != version || readFile(t, Path(dir))[len(magic)] != version {
			t.Fatalf("format %d was not kept: %v", version, err)
		}
		if again, err := replay("backup", bytes.Join(sealed, nil)); err != nil || !reflect.DeepEqual(again.Records, want) {
			t.Fatalf("a backup of format %d: %v", version, err)
		}
		l, err := Open(t.Context(), dir, c)
		if err != nil || l.Store == "" {
			t.Fatal(err)
		}
		l.closeFile()
	}
}

func TestIDsAreWrittenAsRanges(t *testing.T) {
	ids := []int{1, 2, 3, 9, 7, 8}
	if got, err := FormatIDs(ids).Parse(len(ids)); FormatIDs(ids) != "1-3,9,7-8" || err != nil || !slices.Equal(got, ids) {
		t.Errorf("%s, %v, %v", FormatIDs(ids), got, err)
	}
	for _, bad := range []IDs{"", "1,", "2-1", "1-3", "x,y", "1-2000000000"} {
		if _, err := bad.Parse(2); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

// tightDisk has room for a new log only while the reserve is not full.
type tightDisk struct {
	vfs.Disk
	reserved int64
}

func (d *tightDisk) Reserve(_ string, size int64) (int64, error) {
	d.reserved = size
	return size, nil
}

func (d *tightDisk) Open(path string, mode vfs.Mode) (vfs.File, error) {
	if mode == vfs.Create && d.reserved == reserveBytes {
		return nil, syscall.ENOSPC
	}
	return d.Disk.Open(path, mode)
}

func TestDroppingYoungRowsRelievesAFullDisk(t *testing.T) {
	dir := t.TempDir()
	l, err := Create(vfs.NewContext(t.Context(), new(tightDisk)), dir)
	if err != nil {
		t.Fatal(err)
	}
	defer l.closeFile()
	for _, e := range []Edit{nthEdit(0), {Rows: []Rows{{1, make([]byte, minGrowth/2)}}}, {Remove: []uint64{1}}} {
		if err := errors.Join(l.Append(e), l.Reclaim()); err != nil {
			t.Fatal(err)
		}
	}
	if size := len(readFile(t, Path(dir))); size > 1000 {
		t.Errorf("the log still has %d bytes", size)
	}
}
