package deadletter

import (
	"os"
	"slices"
	"testing"
	"time"

	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

// expectIdle empties the table's files, and has a round find nothing wrong.
func (b *box) expectIdle(k *Keeper, now time.Time) {
	check(b.t, b.Optimize(b.t.Context(), systable.DeadLetters, mergetree.OptimizeOptions{}))
	snapshot := b.Snapshot()
	defer snapshot.Close()
	table, _ := snapshot.Table(systable.DeadLetters)
	for _, part := range table.Parts() {
		check(b.t, os.Truncate(part.Path, 0))
	}
	check(b.t, k.Tidy(b.t.Context(), now))
	if all, _ := k.partitions(); len(all) == 0 {
		b.t.Error("the round dropped everything")
	}
}

func TestAgeDropsDaysAndTrimsOne(t *testing.T) {
	b := newBox(t)
	for _, age := range []time.Duration{3 * day, 5 * time.Hour, 4*time.Hour + time.Millisecond, 4 * time.Hour, 0} {
		b.add("p", noon.Add(-age), 1, 10)
	}
	k := NewKeeper(b.Store, Bounds{MaxAge: 4 * time.Hour, MaxSize: 1 << 30}, quiet)
	check(t, k.Tidy(t.Context(), noon))
	if kept := b.numbers("p"); !slices.Equal(kept, []int64{4, 5}) || k.Dropped()["max_age"] != 3 {
		t.Fatalf("kept %v, and counted %v", kept, k.Dropped())
	}
	check(t, k.Tidy(t.Context(), noon.Add(61*time.Minute)))
	if kept := b.numbers("p"); !slices.Equal(kept, []int64{5}) {
		t.Fatalf("kept %v past the slack", kept)
	}
	b.expectIdle(k, noon.Add(2*time.Hour))
}

func TestSizeKeepsTheNewestOfOneMillisecond(t *testing.T) {
	b := newBox(t)
	b.add("z", noon.Add(-day), 100, 100)
	b.add("z", noon.Add(-time.Hour), 1000, 100)
	b.add("p", noon, 10_000, 100)
	b.add("a", noon.Add(time.Hour), 10, 100)
	const limit = 400 << 10
	k := NewKeeper(b.Store, Bounds{MaxAge: 30 * day, MaxSize: limit}, quiet)
	check(t, k.Tidy(t.Context(), noon))
	kept := b.numbers("p")
	if _, bytes := k.partitions(); bytes > limit*8/10 || bytes < limit*7/10 {
		t.Errorf("%d bytes are left of %d", bytes, limit)
	}
	if kept[0] != int64(10_001-len(kept)) || len(b.numbers("z")) != 0 || len(b.numbers("a")) != 10 || k.Dropped()["max_size"] != uint64(11_100-len(kept)) {
		t.Errorf("kept %d from %d on, and counted %v", len(kept), kept[0], k.Dropped())
	}
	b.add("p", noon, 500, 100)
	b.expectIdle(k, noon)
}

func TestSizeKeepsOneLetterThatPassesIt(t *testing.T) {
	b := newBox(t)
	b.add("p", noon, 2, 100<<10)
	k := NewKeeper(b.Store, Bounds{MaxAge: 30 * day, MaxSize: 64 << 10}, quiet)
	check(t, k.Tidy(t.Context(), noon))
	check(t, k.Tidy(t.Context(), noon))
	if kept := b.numbers("p"); !slices.Equal(kept, []int64{2}) {
		t.Fatalf("kept %v", kept)
	}
	b.expectIdle(k, noon)
}
