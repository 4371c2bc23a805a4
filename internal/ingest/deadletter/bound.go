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
	// A trim rewrites a day's letters, so it should be rare. The table is therefore cut to
	// 1/slackDivisor below MaxSize, and a letter may outlive MaxAge by 1/slackDivisor. A larger value
	// would keep closer to the bounds, and write more.
	slackDivisor = 4
)

// Keeper keeps the table of dead letters within its bounds. Only Dropped is safe for concurrent use.
type Keeper struct {
	store  *mergetree.Store
	bounds Bounds
	log    *slog.Logger

	// oldest, if not zero, is the cutoff of the last trim by age. No letter is older.
	oldest time.Time
	// floorBytes is a size of the table at which the last attempt to shrink it dropped nothing. No
	// attempt is made while the size stays the same.
	floorBytes int64
	// byAge and bySize count the letters that were dropped for each bound.
	byAge, bySize atomic.Uint64
}

// NewKeeper returns a Keeper of the store's dead letters. It does no I/O.
func NewKeeper(store *mergetree.Store, bounds Bounds, log *slog.Logger) *Keeper {
	return &Keeper{store: store, bounds: bounds, log: log}
}

// SetBounds changes the bounds, from the next call of Tidy on.
func (k *Keeper) SetBounds(bounds Bounds) {
	if bounds != k.bounds {
		k.bounds, k.floorBytes = bounds, 0
	}
}

// Dropped returns how many letters were dropped for each bound, by the bound's key in the
// configuration.
func (k *Keeper) Dropped() map[string]uint64 {
	return map[string]uint64{"max_age": k.byAge.Load(), "max_size": k.bySize.Load()}
}

// Tidy drops the oldest letters if the table has passed a bound. Otherwise it reads no file, with one
// exception: if MaxAge is under four days, it reads the letters' times once in each quarter of MaxAge.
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
	bytes int64
}

func (p partition) times() between {
	return between{"time", p.start.UnixMilli(), p.start.Add(day).UnixMilli() - 1}
}

// partitions returns the table's partitions, oldest first, and their total size.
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
		p.bytes, bytes = p.bytes+part.Bytes, bytes+part.Bytes
	}
	return all, bytes
}

// expire drops the days that ended before cutoff. It trims the day that holds cutoff only if that day
// may have letters that are overdue by more than MaxAge/slackDivisor.
func (k *Keeper) expire(ctx context.Context, cutoff time.Time) error {
	all, _ := k.partitions()
	overdue := cutoff.Add(-k.bounds.MaxAge / slackDivisor)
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
	if _, err := k.trim(ctx, p, letterOrder{time: cutoff.UnixMilli()}, &k.byAge); err != nil {
		return err
	}
	k.oldest = cutoff
	return nil
}

// shrink cuts a table that exceeds MaxSize down to a target below it. It drops the oldest whole days
// while at least the target remains, and then the older letters of one more day.
func (k *Keeper) shrink(ctx context.Context) error {
	all, bytes := k.partitions()
	if bytes <= k.bounds.MaxSize || bytes == k.floorBytes {
		return nil
	}
	target := k.bounds.MaxSize - k.bounds.MaxSize/slackDivisor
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

// shrinkWithin drops p's oldest letters until about room bytes remain. If p is the newest partition,
// its newest letter is kept, whatever its size.
func (k *Keeper) shrinkWithin(ctx context.Context, p partition, room int64, newest bool) error {
	p, err := k.compact(ctx, p)
	if err != nil || p.bytes <= room {
		return err
	}
	var s sample
	err = k.read(ctx, p, []string{"time", "_number", "payload", "reason", "_key"}, func(c []*column.Vector, row int) {
		s.add(orderOf(c, row), len(c[2].Bytes(row))+len(c[3].Bytes(row))+len(c[4].Bytes(row))+1)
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
		_, k.floorBytes = k.partitions()
	}
	return err
}

// compact merges p's parts, and returns p with its new size. Small parts, quick compression and
// replayed letters inflate the size, which would make a trim drop too much.
func (k *Keeper) compact(ctx context.Context, p partition) (partition, error) {
	err := k.store.Optimize(ctx, systable.DeadLetters, mergetree.OptimizeOptions{Partition: p.id, Final: true})
	all, _ := k.partitions()
	for _, merged := range all {
		if merged.id == p.id {
			return merged, err
		}
	}
	return partition{}, err
}

// drop removes a whole partition, and adds the number of its letters to total.
func (k *Keeper) drop(ctx context.Context, p partition, total *atomic.Uint64) error {
	letters, err := k.count(ctx, p, letterOrder{time: math.MaxInt64})
	if err != nil && ctx.Err() == nil {
		k.log.Warn("cannot count the dead letters that are being dropped", "error", err)
	}
	if err = k.store.DropPartition(systable.DeadLetters, p.id); err == nil {
		total.Add(letters)
	}
	return err
}

// trim drops p's letters before from, adds their number to total, and returns it. A replayed letter
// and the row that cancels it have the same order, so they are never separated.
func (k *Keeper) trim(ctx context.Context, p partition, from letterOrder, total *atomic.Uint64) (uint64, error) {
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

// count returns how many of p's letters come before the given one.
func (k *Keeper) count(ctx context.Context, p partition, before letterOrder) (letters uint64, err error) {
	err = k.read(ctx, p, []string{"time", "_number"}, func(c []*column.Vector, row int) {
		if orderOf(c, row).compare(before) < 0 {
			letters++
		}
	})
	return letters, err
}

// read calls visit for each of p's letters that has not been replayed. The first of columns must be
// "time".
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
