package commitlog

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/base/fault"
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
		Add: []Part{{File: uint64(i + 1), Table: "t"}}, Remove: []uint64{uint64(i)},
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
			if c, err := replay(path, torn); err != nil || c.size != int64(whole) || c.state.Checkpoints["p"].Counts.Consumed != 2 {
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
	e := Edit{Tables: map[string]string{"t": strings.Repeat("x", minGrowth/8)}}
	for range 100 {
		if err := l.Append(e); err != nil {
			t.Fatal(err)
		}
	}
	state, err := Read(t.Context(), filepath.Dir(path))
	if size := len(readFile(t, path)); err != nil || state.Tables["t"] != e.Tables["t"] || size > 2*minGrowth {
		t.Fatalf("%d bytes, %v", size, err)
	}
}

func TestANewerFormatIsRefused(t *testing.T) {
	header := sealHeader(binary.LittleEndian.AppendUint32([]byte(magic), formatVersion+1))
	if _, err := replay("commit.log", header); err == nil || !strings.Contains(err.Error(), "use a newer mergesink") {
		t.Fatal(err)
	}
}
