package deadletter

import (
	"log/slog"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

var (
	quiet = slog.New(slog.DiscardHandler)
	noon  = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// box is a store with dead letters.
type box struct {
	*mergetree.Store
	t     *testing.T
	noise *rand.ChaCha8
	last  map[string]uint64
}

func newBox(t *testing.T) *box {
	t.Parallel()
	store, err := mergetree.Open(t.Context(), t.TempDir(), mergetree.Options{Logger: quiet})
	check(t, err)
	t.Cleanup(func() { store.Close() })
	check(t, store.CreateTable(systable.DeadLettersDDL))
	return &box{store, t, rand.NewChaCha8([32]byte{}), map[string]uint64{}}
}

// add commits letters of one millisecond, with payloads that do not compress.
func (b *box) add(pipeline string, at time.Time, count, size int) {
	b.write(pipeline, at, b.last[pipeline]+1, count, size, 1)
	b.last[pipeline] += uint64(count)
}

func (b *box) write(pipeline string, at time.Time, first uint64, count, size int, sign int64) {
	definition, err := schema.Parse(systable.DeadLettersDDL)
	check(b.t, err)
	block, payload := column.NewBlock(definition.Stored), make([]byte, size)
	for ; block.Rows < count; block.Rows++ {
		_, _ = b.noise.Read(payload)
		words := map[string]uint64{"time": uint64(at.UnixMilli()), "_number": first + uint64(block.Rows), "_sign": uint64(sign)}
		texts := map[string]string{"pipeline": pipeline, "payload": string(payload)}
		for i, field := range definition.Stored {
			if word, ok := words[field.Name]; ok {
				block.Columns[i].AppendWord(word)
			} else if text, ok := texts[field.Name]; ok {
				block.Columns[i].AppendString(text)
			} else {
				block.Columns[i].AppendDefault()
			}
		}
	}
	tx := b.Begin()
	check(b.t, tx.Insert(b.t.Context(), systable.DeadLetters, block))
	if sign > 0 {
		tx.Advance(checkpoint.Checkpoint{Pipeline: pipeline, Counts: checkpoint.Counts{Consumed: uint64(count), DeadLettered: uint64(count)}})
	}
	check(b.t, tx.Commit())
}

// numbers returns the numbers of a pipeline's stored letters, in order.
func (b *box) numbers(pipeline string) (numbers []int64) {
	snapshot := b.Snapshot()
	defer snapshot.Close()
	table, _ := snapshot.Table(systable.DeadLetters)
	check(b.t, scan(b.t.Context(), table, mergetree.ScanOptions{Columns: []string{"pipeline", "_number"}, Final: true}, func(c []*column.Vector, row int) error {
		if string(c[0].Bytes(row)) == pipeline {
			numbers = append(numbers, c[1].Ints()[row])
		}
		return nil
	}))
	slices.Sort(numbers)
	return numbers
}
