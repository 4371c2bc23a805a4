package cluster

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
)

const (
	// entryVersion is the format version of the entries that this release writes.
	entryVersion = 1
	// maxEntryBytes is the default of the brokers' offset.metadata.max.bytes.
	maxEntryBytes = 4096
	// keptGaps is how many of a partition's latest gaps an entry keeps. More would not fit beside an
	// intent.
	keptGaps = 3
	// epochsBeforeGaps is how many of a position's earlier leader epochs an oversized entry keeps
	// before it starts to drop gaps. They locate a loss exactly after that many unclean elections in a
	// row.
	epochsBeforeGaps = 4
)

// partition names a Kafka partition.
type partition struct {
	topic  string
	number int32
}

func partitionOf(p checkpoint.Position) partition { return partition{p.Source, p.Partition} }

func (p partition) String() string { return fmt.Sprintf("%s/%d", p.topic, p.number) }

func (p partition) compare(other partition) int {
	return cmp.Or(cmp.Compare(p.topic, other.topic), cmp.Compare(p.number, other.number))
}

// entry is the journal's record of one partition. It is stored as JSON in the metadata of the
// partition's committed offset.
type entry struct {
	// Version is the entry's format version, or zero if another program committed the offset.
	Version int `json:"mergesink"`
	// At is the partition's position. It repeats the committed offset, so that an offset that was
	// moved by hand can be noticed.
	At checkpoint.Position `json:"at"`
	// Counts is meaningful only when summed over the group, because all counts of a batch are added to
	// its first partition.
	Counts  checkpoint.Counts `json:"counts,omitzero"`
	Gaps    []checkpoint.Gap  `json:"gaps,omitempty"`
	Pending *pending          `json:"pending,omitempty"`
	// Finished lists the batches that are wholly inserted, for as long as another partition's entry
	// may still show them as pending.
	Finished []string `json:"finished,omitempty"`
	// Peers says that the topic's partitions from 0 to Peers-1 were known to have entries. It tells a
	// partition whose offset has expired or was deleted from a new partition.
	Peers int32 `json:"peers,omitempty"`
}

// pending is a partition's share of a batch that may be partly inserted.
type pending struct {
	Batch string `json:"batch"`
	// Of is how many partitions the batch covers.
	Of int `json:"of"`
	// To is the partition's position after the batch.
	To checkpoint.Position `json:"to"`
	// Intent is set only in the batch's first partition.
	Intent *intent `json:"intent,omitempty"`
}

// intent records the facts about a batch that a replay is checked against: what the batch held, and
// the state of ClickHouse's deduplication windows before it was sent.
type intent struct {
	Time    time.Time                    `json:"time"`
	Counts  checkpoint.Counts            `json:"counts"`
	Digests map[string]clickhouse.Digest `json:"digests"`
	// Marks holds, by table and then shard, the count of inserts before the batch.
	Marks map[string][]uint64 `json:"marks"`
	// Blocks and Age are the narrowest deduplication window before the batch, in blocks and in time.
	// They are recorded because widening a window later does not bring back a forgotten token.
	Blocks uint64        `json:"blocks"`
	Age    time.Duration `json:"age,omitempty"`
	// Versions names the ClickHouse version that may store the blocks on each shard. It is missing if
	// mergesink's first release wrote the intent, or if it did not fit in the entry.
	Versions versions `json:"versions,omitempty"`
}

func newEntry(at checkpoint.Position) entry { return entry{Version: entryVersion, At: at} }

// parseEntry decodes the metadata of a committed offset. If another program wrote the metadata, or it
// disagrees with the offset, the entry has Version 0. An entry of a newer format keeps only its
// Version and position.
func parseEntry(at checkpoint.Position, metadata string) entry {
	var head struct {
		Version int `json:"mergesink"`
	}
	if json.Unmarshal([]byte(metadata), &head) == nil && head.Version > entryVersion {
		return entry{Version: head.Version, At: at}
	}
	var e entry
	if json.Unmarshal([]byte(metadata), &e) != nil || e.Version != entryVersion || e.At.Next != at.Next || partitionOf(e.At) != partitionOf(at) {
		return entry{At: at}
	}
	return e
}

// metadata encodes the entry. If the result exceeds maxEntryBytes, which would fail the commit,
// metadata drops optional parts in this order: all but the latest few leader epochs, the oldest gaps,
// the remaining epochs, and the intent's versions.
func (e entry) metadata() string {
	if e.Pending != nil {
		// The loop may shorten Pending, so it works on a copy.
		e.Pending = new(*e.Pending)
	}
	for {
		// Marshal cannot fail for these field types.
		text, _ := json.Marshal(e)
		switch {
		case len(text) <= maxEntryBytes:
			return string(text)
		case e.dropOldestEpochs(epochsBeforeGaps):
		case len(e.Gaps) > 0:
			e.Gaps = e.Gaps[1:]
		case e.dropOldestEpochs(0):
		case e.Pending != nil && e.Pending.Intent != nil && e.Pending.Intent.Versions != nil:
			e.Pending.Intent = new(*e.Pending.Intent)
			e.Pending.Intent.Versions = nil
		default:
			return string(text)
		}
	}
}

// dropOldestEpochs shortens each position that lists more than keep earlier epochs by one, and
// reports whether there was such a position.
func (e *entry) dropOldestEpochs(keep int) (dropped bool) {
	positions := []*checkpoint.Position{&e.At}
	if e.Pending != nil {
		positions = append(positions, &e.Pending.To)
	}
	for _, at := range positions {
		if at.Epochs != "" && strings.Count(at.Epochs, ",") >= keep {
			_, at.Epochs, _ = strings.Cut(at.Epochs, ",")
			dropped = true
		}
	}
	return dropped
}

func (e *entry) addGap(gap checkpoint.Gap) {
	e.Gaps = append(slices.Clone(e.Gaps[max(0, len(e.Gaps)-keptGaps+1):]), gap)
}

// finish returns the entry moved past its pending batch, with that batch listed as finished. Batches
// that finished earlier stay listed only if they are in needed.
func (e entry) finish(needed map[string]bool) entry {
	p := e.Pending
	e.At, e.Pending = p.To, nil
	if p.Intent != nil {
		e.Counts.Add(p.Intent.Counts)
	}
	e.Finished = append(slices.DeleteFunc(slices.Clone(e.Finished), func(id string) bool { return !needed[id] }), p.Batch)
	return e
}

// entries is some or all of a group's journal.
type entries map[partition]entry

func (es entries) sorted() []entry {
	return slices.SortedFunc(maps.Values(es), func(a, b entry) int { return partitionOf(a.At).compare(partitionOf(b.At)) })
}

// in returns the entries on which a batch is pending.
func (es entries) in(batch string) entries {
	found := maps.Clone(es)
	maps.DeleteFunc(found, func(_ partition, e entry) bool { return e.Pending == nil || e.Pending.Batch != batch })
	return found
}

// batches returns the IDs of the pending batches.
func (es entries) batches() map[string]bool {
	ids := map[string]bool{}
	for _, e := range es {
		if e.Pending != nil {
			ids[e.Pending.Batch] = true
		}
	}
	return ids
}

func (es entries) any(is func(entry) bool) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(es)), is)
}

// finished reports whether some entry lists the batch as wholly inserted.
func (es entries) finished(batch string) bool {
	return es.any(func(e entry) bool { return slices.Contains(e.Finished, batch) })
}

// peers counts the partitions of a position's topic that have entries, from partition 0 up to the
// first that has none.
func (es entries) peers(of checkpoint.Position) (n int32) {
	for {
		if e := es[partition{of.Source, n}]; e.Version == 0 || e.At.Identity != of.Identity {
			return n
		}
		n++
	}
}

// hadEntry reports whether another entry's Peers shows that at's partition once had an entry.
func (es entries) hadEntry(at checkpoint.Position) bool {
	return es.any(func(e entry) bool {
		return e.At.Source == at.Source && e.At.Identity == at.Identity && at.Partition < e.Peers
	})
}

// started reports whether a ClickHouse sink of any version has written to the group.
func (es entries) started() bool { return es.any(func(e entry) bool { return e.Version != 0 }) }

// ranges describes the offsets of the pending batches, for use in messages.
func (es entries) ranges() (ranges []string) {
	for _, e := range es.sorted() {
		if e.Pending != nil && e.Pending.To.Next > e.At.Next {
			ranges = append(ranges, fmt.Sprintf("%v offsets %d to %d", partitionOf(e.At), e.At.Next, e.Pending.To.Next-1))
		}
	}
	return ranges
}

// progress returns the positions, gaps and summed counts of the entries that a ClickHouse sink wrote.
func (es entries) progress(pipeline string) checkpoint.Checkpoint {
	c := checkpoint.Checkpoint{Pipeline: pipeline}
	for _, e := range es.sorted() {
		if e.Version != 0 {
			c.Positions, c.Gaps = append(c.Positions, e.At), append(c.Gaps, e.Gaps...)
			c.Counts.Add(e.Counts)
		}
	}
	slices.SortStableFunc(c.Gaps, func(a, b checkpoint.Gap) int { return a.Time.Compare(b.Time) })
	return c
}

// after returns the entries of the partitions in progress, as they will be once it is committed. es is
// not changed.
func (es entries) after(progress checkpoint.Checkpoint) entries {
	moved := entries{}
	for i, at := range progress.Positions {
		e := es[partitionOf(at)]
		e.Version, e.At, e.Peers = entryVersion, at, 0
		if i == 0 {
			e.Counts.Add(progress.Counts)
		}
		for _, gap := range progress.Gaps {
			if gap.Source == at.Source && gap.Partition == at.Partition {
				e.addGap(gap)
			}
		}
		moved[partitionOf(at)] = e
	}
	return moved
}
