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
	entryVersion = 1
	// maxEntryBytes is the default of the brokers' offset.metadata.max.bytes.
	maxEntryBytes = 4096
	// keptGaps is how many of a partition's latest gaps fit beside an intent.
	keptGaps = 3
	// epochsBeforeGaps is how many of a position's earlier leader epochs are worth more than the
	// record of a gap. They name the exact loss after as many unclean elections in a row.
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

// entry is what the journal holds for a partition: its offset, and this as the offset's metadata.
type entry struct {
	Version int `json:"mergesink"` // Zero if another program committed the offset.
	// At repeats the offset, so that one moved by hand shows.
	At checkpoint.Position `json:"at"`
	// Counts means something only summed over the group: a batch's all go to its first partition.
	Counts  checkpoint.Counts `json:"counts,omitzero"`
	Gaps    []checkpoint.Gap  `json:"gaps,omitempty"`
	Pending *pending          `json:"pending,omitempty"`
	// Finished has the IDs of batches that are wholly inserted, while another partition may not know.
	Finished []string `json:"finished,omitempty"`
	// Peers is how many of the topic's first partitions were known to have entries. It tells an
	// offset that has expired or was deleted from that of a partition that is new.
	Peers int32 `json:"peers,omitempty"`
}

// pending is a partition's share of a batch that may be partly inserted.
type pending struct {
	Batch string              `json:"batch"`
	Of    int                 `json:"of"` // How many partitions it has.
	To    checkpoint.Position `json:"to"`
	// Intent is with the batch's first partition only.
	Intent *intent `json:"intent,omitempty"`
}

// intent is what a repeat of a batch is checked against.
type intent struct {
	Time    time.Time                    `json:"time"`
	Counts  checkpoint.Counts            `json:"counts"`
	Digests map[string]clickhouse.Digest `json:"digests"`
	// Marks has each table's count of inserts on each shard, from before the batch.
	Marks map[string][]uint64 `json:"marks"`
	// The narrowest windows at the time. Widening one later brings back no token.
	Blocks uint64        `json:"blocks"`
	Age    time.Duration `json:"age,omitempty"`
	// Versions is missing from the intents of mergesink's first release, and from one that it did not fit.
	Versions versions `json:"versions,omitempty"`
}

func newEntry(at checkpoint.Position) entry { return entry{Version: entryVersion, At: at} }

// parseEntry takes an offset whose metadata is not ours, or does not agree with it, as foreign.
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

// metadata gives up what the entry can do without rather than fail a commit: first all but the
// latest few leader epochs, then the oldest gaps, the remaining epochs, and the intent's versions.
func (e entry) metadata() string {
	if e.Pending != nil {
		e.Pending = new(*e.Pending) // It may be cut, and the caller's must stay.
	}
	for {
		text, _ := json.Marshal(e) // No field can fail.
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

// finish moves the entry past its pending batch. Of the earlier IDs it keeps those still needed.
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

// batches returns the IDs of all that are pending.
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

func (es entries) finished(batch string) bool {
	return es.any(func(e entry) bool { return slices.Contains(e.Finished, batch) })
}

// peers counts the partitions of a position's topic, from the first until one has no entry.
func (es entries) peers(of checkpoint.Position) (n int32) {
	for {
		if e := es[partition{of.Source, n}]; e.Version == 0 || e.At.Identity != of.Identity {
			return n
		}
		n++
	}
}

// recall reports whether a partition is known to have had an entry.
func (es entries) recall(at checkpoint.Position) bool {
	return es.any(func(e entry) bool {
		return e.At.Source == at.Source && e.At.Identity == at.Identity && at.Partition < e.Peers
	})
}

// started reports whether this sink, of any version, has written to the group.
func (es entries) started() bool { return es.any(func(e entry) bool { return e.Version != 0 }) }

// ranges describes the pending offsets, for people.
func (es entries) ranges() (ranges []string) {
	for _, e := range es.sorted() {
		if e.Pending != nil && e.Pending.To.Next > e.At.Next {
			ranges = append(ranges, fmt.Sprintf("%v offsets %d to %d", partitionOf(e.At), e.At.Next, e.Pending.To.Next-1))
		}
	}
	return ranges
}

// progress adds up what this sink has written.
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

// after returns the entries that some progress changes.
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
