package checkpoint

import (
	"cmp"
	"slices"
	"time"
)

// Position is how far one partition of a source has been read.
type Position struct {
	// Source is the name of the Kafka topic or the NATS stream.
	Source string `json:"source"`
	// Partition is the Kafka partition. It is 0 for NATS.
	Partition int32 `json:"partition"`
	// Next is the first offset or sequence number that has not been consumed.
	Next int64 `json:"next"`

	// Identity tells a source from a later one of the same name: Kafka's topic ID, or the
	// time that a NATS stream was created.
	Identity string `json:"identity"`
	// Epoch is Kafka's leader epoch of the record before Next, or -1 if unknown.
	Epoch int32 `json:"epoch"`
	// Epochs lists where the latest leader epochs before Epoch ended, oldest first, as
	// in "0:100,2:120". It is used to find where a new leader's log diverges from the
	// log that was read. Leaving out entries from the front only makes that place less
	// exact.
	Epochs string `json:"epochs,omitempty"`
	// Stamp is the latest time, in nanoseconds, at which NATS stored a message before
	// Next, or 0 if unknown. Like Epoch, it reveals a log that was truncated and has
	// grown again.
	Stamp int64 `json:"stamp,omitempty"`
	// Truncated is how many offsets before Next the source was seen to have lost. It keeps a
	// pipeline halted after the log has grown past Next again.
	Truncated int64 `json:"truncated,omitempty"`
	// Diverged says that the truncation was seen under a later leader epoch than
	// Epoch. If records of Epoch then reappear at the truncated offsets, they are the
	// lost records, and not new ones in their place.
	Diverged bool `json:"diverged,omitempty"`
}

// Gap records messages that the source lost before they were read.
type Gap struct {
	Source    string    `json:"source"`
	Partition int32     `json:"partition"`
	From      int64     `json:"from"` // From is the first offset that was lost.
	To        int64     `json:"to"`   // To is the offset after the last one that was lost.
	Reason    string    `json:"reason"`
	Time      time.Time `json:"time"`
}

// Counts accounts for events: Consumed is the sum of the other three.
type Counts struct {
	Consumed     uint64 `json:"consumed"`
	Applied      uint64 `json:"applied"`
	DeadLettered uint64 `json:"dead_lettered"`
	Skipped      uint64 `json:"skipped"`
}

// Add adds other to c.
func (c *Counts) Add(other Counts) {
	c.Consumed += other.Consumed
	c.Applied += other.Applied
	c.DeadLettered += other.DeadLettered
	c.Skipped += other.Skipped
}

// Checkpoint is a pipeline's progress. A checkpoint that is read from a store holds
// the total. A checkpoint that is given to a commit holds only the progress since the
// last commit.
type Checkpoint struct {
	Pipeline  string     `json:"pipeline"`
	Positions []Position `json:"positions,omitempty"` // Positions is sorted by source and partition.
	Counts    Counts     `json:"counts"`
	Gaps      []Gap      `json:"gaps,omitempty"`
}

// Move sets the position of p's partition.
func (c *Checkpoint) Move(p Position) {
	at, found := slices.BinarySearchFunc(c.Positions, p, func(a, b Position) int {
		return cmp.Or(cmp.Compare(a.Source, b.Source), cmp.Compare(a.Partition, b.Partition))
	})
	if found {
		c.Positions[at] = p
	} else {
		c.Positions = slices.Insert(c.Positions, at, p)
	}
}
