package cluster

import (
	"context"
	"fmt"

	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/consumer"
)

// placeFirstStart commits a new pipeline's start in all its partitions, before any member has joined.
// Afterwards, a partition without an entry must have been added later, and is read from its beginning.
func (m *Member) placeFirstStart(ctx context.Context) error {
	if m.options.Kafka.Start == (consumer.Start{}) {
		return nil
	}
	// The timeout covers the read and the write together, because a write long after its read could
	// undo another member's progress.
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	noted, all, err := m.history(ctx, m.journal.read)
	if err != nil || len(noted)+len(all) > 0 {
		return err
	}
	starts, err := m.journal.locate(ctx, nil, nil, m.options.Kafka.Start)
	if err != nil {
		return err
	}
	return m.journal.writeFromOutside(ctx, entries{}.after(checkpoint.Checkpoint{Positions: starts.Positions}))
}

// history returns the topics that ClickHouse has noted for the pipeline, and the group's entries. A
// topic is noted only after it has offsets, and history reads ClickHouse first. So a topic that is
// noted but has no entries has lost its offsets.
func (m *Member) history(ctx context.Context, read func(context.Context) (entries, error)) (noted map[string]string, all entries, err error) {
	if noted, err = m.target.Sources(ctx, m.pipeline()); err == nil {
		all, err = read(ctx)
	}
	return noted, all, err
}

// begin finds or creates an entry for each of the term's partitions. It returns the whole group's
// entries, as they were before.
func (t *term) begin(a *assignment) (all entries, err error) {
	var fresh entries
	err = t.retryStep(t.intake, "journal", func() (err error) {
		if t.writer, err = t.journal.writer(t.intake, a.member, a.generation); err != nil {
			return err
		}
		if t.noted, all, err = t.history(t.intake, t.writer.read); err != nil {
			return err
		}
		fresh, err = t.claim(a.partitions, all)
		return err
	})
	if err != nil {
		return nil, err
	}
	t.needed = all.batches()
	if t.noted == nil {
		t.noted = map[string]string{}
	}
	return all, t.write(t.work, fresh)
}

// claim loads the existing entries of the partitions into t.own. It returns entries for the new
// partitions, which the caller must commit. It halts if a partition's offset is foreign or was lost,
// since reading from the start could count events twice.
func (t *term) claim(partitions []partition, all entries) (fresh entries, err error) {
	t.own, fresh = entries{}, entries{}
	var firsts entries
	for _, p := range partitions {
		if e, stored := all[p]; stored {
			t.own[p] = e
			if e.Version != entryVersion {
				return nil, t.journal.notOurs(e)
			}
			continue
		}
		if _, known := firsts[p]; !known {
			if firsts, err = t.firstPositions(p); err != nil {
				return nil, err
			}
		}
		at := firsts[p].At
		switch was, lost := t.lostOffsets(p.topic, all); {
		case all.hadEntry(at):
			return nil, haltf("the Kafka group %q has lost its offset for %v, which expired or was deleted, so a start could count events twice. "+
				"Stop every instance and choose a place with `mergesink offsets reset`", t.options.Kafka.Group, p)
		case !lost:
			fresh[p] = newEntry(at)
		case was == at.Identity:
			return nil, haltf("pipeline %s has written topic %q to ClickHouse, but Kafka group %q has no offsets for it, so a start could count events twice. "+
				"If the group was renamed, restore its name. If the offsets expired or were deleted, stop every instance and choose a place with `mergesink offsets reset`",
				t.pipeline(), p.topic, t.options.Kafka.Group)
		// The topic was recreated, which deleted its offsets. Starting with the old identity makes the
		// source report the gap.
		default:
			at.Identity, at.Next = was, 0
			t.own[p] = newEntry(at)
		}
	}
	return fresh, nil
}

// lostOffsets reports whether ClickHouse has noted a topic for which the group has no offsets. It also
// returns the identity that was noted.
func (t *term) lostOffsets(topic string, all entries) (identity string, lost bool) {
	identity, noted := t.noted[topic]
	return identity, noted && !all.any(func(e entry) bool { return e.At.Source == topic })
}

// firstPositions returns the starts of the partitions of p's topic.
func (t *term) firstPositions(p partition) (entries, error) {
	starts, err := t.journal.locate(t.intake, []string{p.topic}, nil, consumer.Start{})
	firsts := entries{}.after(starts)
	if _, found := firsts[p]; err == nil && !found {
		err = fmt.Errorf("partition %v was assigned, but Kafka does not list it", p)
	}
	return firsts, err
}

// notOurs returns the halt for an entry that a newer release or another program wrote.
func (j *journal) notOurs(e entry) error {
	if e.Version > entryVersion {
		return haltf("the offsets of Kafka group %q are of format %d, and this mergesink reads up to %d; upgrade it", j.options.Group, e.Version, entryVersion)
	}
	return haltf("the offset of %v in Kafka group %q was not committed by a ClickHouse sink, so it says nothing of what the cluster holds. "+
		"To bring a local store's tables along, run `mergesink move`. Otherwise give the pipeline another group, or choose a place with `mergesink offsets reset`",
		partitionOf(e.At), j.options.Group)
}
