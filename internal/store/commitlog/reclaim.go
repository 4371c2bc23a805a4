package commitlog

import "github.com/mergesink/mergesink/internal/store/vfs"

// The log gives its room back by being rewritten as a snapshot. The snapshot takes the young rows
// along, so no partition keeps the log from shrinking.
const (
	// The log is rewritten once it exceeds growthFactor times the size of a snapshot, plus minGrowth.
	// The factor keeps the cost per commit constant, and minGrowth spares a small store frequent
	// rewrites and their syncs.
	growthFactor = 4
	minGrowth    = 256 << 10

	// After a drop, and on a full disk, it is enough that a rewrite frees 1/reliefShare of what it
	// writes, plus minRelief.
	reliefShare = 4
	minRelief   = 32 << 10
	// keptReserve is the part of the reserve that a rewrite never borrows. It records the next drops.
	keptReserve = 128 << 10
)

// Reclaim rewrites the log if enough of it is no longer needed. If there is no room for that, the
// old file goes on. The only error is an [ErrSyncFailed].
func (l *Log) Reclaim() error {
	if l.size > growthFactor*l.needed()+minGrowth || l.dropped && l.wouldRelieve() {
		l.dropped = false
		l.rewrite()
	}
	return l.err
}

// needed returns about the size of a snapshot.
func (l *Log) needed() int64 { return l.fixedSize + l.youngBytes }

func (l *Log) wouldRelieve() bool { return l.size-l.needed() >= l.needed()/reliefShare+minRelief }

// rewrite rotates the log, if it can. The log's own dead rows may be what fills the disk, so a
// snapshot that is small enough borrows from the reserve, which the old file then pays back.
func (l *Log) rewrite() {
	if l.err != nil {
		return
	}
	err := l.rotate()
	for vfs.IsFull(err) && l.err == nil && l.needed() < reserveBytes-keptReserve && l.reserve.held > keptReserve && l.reserve.release() {
		err = l.rotate()
	}
	// Another writer could take the freed room before intake does this. An error is left for intake to meet.
	_ = l.reserve.fill()
}

// fillReserve makes the reserve whole, as intake requires. On a full disk it first tries to make the
// log smaller.
func (l *Log) fillReserve() error {
	err := l.reserve.fill()
	if !vfs.IsFull(err) || !l.wouldRelieve() {
		return err
	}
	l.rewrite()
	if l.err != nil {
		return l.err
	}
	return l.reserve.fill()
}
