package deadletter

import (
	"context"
	"fmt"
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"github.com/mergesink/mergesink/column"
	"github.com/mergesink/mergesink/internal/store/systable"
	"github.com/mergesink/mergesink/mergetree"
)

const (
	day = 24 * time.Hour
	// A trim rewrites a day's letters, so each makes room for one part in slack of its bound:
	// more often would keep closer to the bounds, and write more.
	slack = 4
)

// Keeper holds the table within its bounds. Only Dropped is safe for concurrent use.
type Keeper struct {
	store  *mergetree.Store
	bounds Bounds
	log    *slog.Logger

	oldest        time.Time // No letter is older, if this is set.
	least         int64     // A size that the table could not be cut below.
	byAge, bySize atomic.Uint64
}

// NewKeeper does no I/O.
func NewKeeper(store *mergetree.Store, bounds Bounds, log *slog.Logger) *Keeper {
	return &Keeper{store: store, bounds: bounds, log: log}
}

// SetBounds applies from the next Tidy on.
func (k *Keeper) SetBounds(bounds Bounds) {
	if bounds != k.bounds {
		k.bounds, k.least = bounds, 0
	}
}

// Dropped returns how many letters each bound has cost, by its key in the configuration.
func (k *Keeper) Dropped() map[string]uint64 {
	return map[string]uint64{"max_age": k.byAge.Load(), "max_size": k.bySize.Load()}
}

// Tidy drops the oldest letters if the table has passed a bound. Otherwise it reads no file,
// but for one look at the letters' times in each slack of a MaxAge below four days.
func (k *Keeper) Tidy(ctx context.Context, now time.Time) error {
	before := k.Dropped()
	err := k.expire(ctx, now.Add(-k.bounds.MaxAge))
	if err == nil {
		err = k.shrink(ctx)
	}
	for bound, total := range k.Dropped() {
		if total > before[bound] {
			k.log.Info("dropped the oldest dead letters", "bound", bound, "letters", total-before[bound])
		}
	}
	return err
}

// partition is one day's letters.
type partition struct {
	id    string
	start time.Time
	parts int
	bytes int64
}

func (p partition) times() between {
	return between{"time", p.start.UnixMilli(), p.start.Add(day).UnixMilli() - 1}
}

// partitions returns the oldest first, and the size of all.
func (k *Keeper) partitions() (all []partition, bytes int64) {
	snapshot := k.store.Snapshot()
	defer snapshot.Close()
	table, _ := snapshot.Table(systable.DeadLetters)
	for _, part := range table.Parts() {
		if len(all) == 0 || all[len(all)-1].id != part.PartitionID {
			start, _ := time.Parse("20060102", part.PartitionID)
			all = append(all, partition{id: part.PartitionID, start: start})
		}
		p := &all[len(all)-1]
		p.parts, p.bytes, bytes = p.parts+1, p.bytes+part.Bytes, bytes+part.Bytes
	}
	return all, bytes
}

// expire drops whole days, and trims a day only if waiting for its end would overstay the slack.
func (k *Keeper) expire(ctx context.Context, cutoff time.Time) error {
	all, _ := k.partitions()
	overdue := cutoff.Add(-k.bounds.MaxAge / slack)
	for _, p := range all {
		if p.start.Add(day).After(cutoff) {
			if p.start.Before(overdue) && k.oldest.Before(overdue) {
				return k.expireWithin(ctx, p, cutoff)
			}
			break
		}
		if err := k.drop(ctx, p, &k.byAge); err != nil {
			return err
		}
	}
	return nil
}

func (k *Keeper) expireWithin(ctx context.Context, p partition, cutoff time.Time) error {
	if _, err := k.trim(ctx, p, place{time: cutoff.UnixMilli()}, &k.byAge); err != nil {
		return err
	}
	k.oldest = cutoff
	return nil
}

// shrink drops whole days while that leaves enough, and then the older part of one.
func (k *Keeper) shrink(ctx context.Context) error {
	all, bytes := k.partitions()
	if bytes <= k.bounds.MaxSize || bytes == k.least {
		return nil
	}
	target := k.bounds.MaxSize - k.bounds.MaxSize/slack
	for i, p := range all {
		bytes -= p.bytes
		if bytes < target {
			return k.shrinkWithin(ctx, p, target-bytes, i == len(all)-1)
		}
		if err := k.drop(ctx, p, &k.bySize); err != nil {
			return err
		}
	}
	return nil
}

// shrinkWithin cuts p to about room bytes. The newest letter of all is kept, whatever its size.
func (k *Keeper) shrinkWithin(ctx context.Context, p partition, room int64, newest bool) error {
	p, err := k.compact(ctx, p)
	if err != nil || p.bytes <= room {
		return err
	}
	var s sample
	err = k.read(ctx, p, []string{"time", "_number", "payload", "reason", "_key"}, func(c []*column.Vector, row int) {
		s.add(placeOf(c, row), len(c[2].Bytes(row))+len(c[3].Bytes(row))+len(c[4].Bytes(row))+1)
	})
	if err != nil {
		return err
	}
	from, fits := s.newest(float64(room) / float64(p.bytes))
	if !fits && !newest {
		return k.drop(ctx, p, &k.bySize)
	}
	dropped, err := k.trim(ctx, p, from, &k.bySize)
	if err == nil && dropped == 0 {
		_, k.least = k.partitions()
	}
	return err
}

// compact merges p, since small parts and replayed letters say nothing of the size of the rest.
func (k *Keeper) compact(ctx context.Context, p partition) (partition, error) {
	if p.parts == 1 {
		return p, nil
	}
	err := k.store.Optimize(ctx, systable.DeadLetters, mergetree.OptimizeOptions{Partition: p.id})
	all, _ := k.partitions()
	for _, merged := range all {
		if merged.id == p.id {
			return merged, err
		}
	}
	return partition{}, err
}

func (k *Keeper) drop(ctx context.Context, p partition, total *atomic.Uint64) error {
	letters, err := k.count(ctx, p, place{time: math.MaxInt64})
	if err != nil && ctx.Err() == nil {
		k.log.Warn("cannot count the dead letters that are being dropped", "error", err)
	}
	if err = k.store.DropPartition(systable.DeadLetters, p.id); err == nil {
		total.Add(letters)
	}
	return err
}

// trim drops the letters before a place, and returns their number. A letter and its cancel have the same place.
func (k *Keeper) trim(ctx context.Context, p partition, from place, total *atomic.Uint64) (uint64, error) {
	letters, err := k.count(ctx, p, from)
	if err != nil || letters == 0 {
		return 0, err
	}
	older := fmt.Sprintf("toUnixTimestamp64Milli(time) < %d OR toUnixTimestamp64Milli(time) = %[1]d AND _number < %d", from.time, from.number)
	if err = k.store.Optimize(ctx, systable.DeadLetters, mergetree.OptimizeOptions{Partition: p.id, Discard: older}); err == nil {
		total.Add(letters)
	}
	return letters, err
}

func (k *Keeper) count(ctx context.Context, p partition, before place) (letters uint64, err error) {
	err = k.read(ctx, p, []string{"time", "_number"}, func(c []*column.Vector, row int) {
		if placeOf(c, row).compare(before) < 0 {
			letters++
		}
	})
	return letters, err
}

// read visits p's letters that have not been replayed. The first column is the time.
func (k *Keeper) read(ctx context.Context, p partition, columns []string, visit func(c []*column.Vector, row int)) error {
	snapshot := k.store.Snapshot()
	defer snapshot.Close()
	table, _ := snapshot.Table(systable.DeadLetters)
	times := p.times()
	return scan(ctx, table, mergetree.ScanOptions{Columns: columns, Final: true, Filter: times}, func(c []*column.Vector, row int) error {
		if times.holds(c[0].Ints()[row]) {
			visit(c, row)
		}
		return nil
	})
}
