package cluster

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
)

// What version 1 leaves in a group when it dies in a batch of the IDs 1 to 8, two from each partition.
// These texts never change. The digest and tokens were worked out from docs/format.md, with
// ClickHouse's cityHash64 and the reference XXH3.
const (
	storedEntry = `{"mergesink":1,"at":{"source":"in","partition":$N,"next":0,"identity":"$TOPIC","epoch":-1},$PAST` +
		`"pending":{"batch":"B1","of":4,"to":{"source":"in","partition":$N,"next":2,"identity":"$TOPIC","epoch":0}$INTENT},"finished":["B0"],"peers":4}`
	storedPast = `"counts":{"consumed":3,"applied":0,"dead_lettered":1,"skipped":2},` +
		`"gaps":[{"source":"in","partition":0,"from":0,"to":0,"reason":"recreated","time":"2026-01-01T00:00:00Z"}],`
	storedIntent = `,"intent":{"time":"$NOW","counts":{"consumed":8,"applied":8,"dead_lettered":0,"skipped":0},` +
		`"digests":{"events":{"rows":8,"keys":7078484988788582992}},"marks":{"events":[0,0]},"blocks":100000,"age":604800000000000}`
)

// storedTokens lists the batch's tokens, each preceded by its table and shard.
var storedTokens = []string{
	"events0mergesink-B1-5fcddc9c0829c4457324dc1e7e9474f0",
	"events0mergesink-B1-cb358fcee0dfde56fb95a7322f5da314",
	"events0mergesink-B1-ce8f15881282a4001982e3a7bb241055",
	"events0mergesink-B1-df3ce784d856334d65cd25028f98f158",
	"events1mergesink-B1-df3ce784d856334d65cd25028f98f158",
}

func TestABatchThatVersion1LeftPendingIsFinishedOnce(t *testing.T) {
	s := newSite(t)
	first := s.start()
	s.await("the first offsets", func() bool { return len(s.journal()) == homes })
	first.stop()
	s.produce(2)
	s.commitStoredEntries(s.journal().sorted()[0].At.Identity)
	s.model.change(func() { s.model.tokens[storedTokens[0]], s.model.rows["events3"], s.model.inserted[0] = true, 2, 1 })

	s.start()
	s.await("the batch", func() bool { return len(s.journal().batches()) == 0 })
	if progress := s.journal().progress(""); progress.Counts.Consumed != 3+8 || len(progress.Gaps) != 1 {
		t.Errorf("the journal has %+v; want 11 events and a gap", progress)
	}
	s.model.change(func() {
		if tokens := slices.Sorted(maps.Keys(s.model.tokens)); !slices.Equal(tokens, storedTokens) || !maps.Equal(s.model.rows, s.want) {
			t.Errorf("got %v under %q\nwant %v under %q", s.model.rows, tokens, s.want, storedTokens)
		}
	})
}

func (s *site) commitStoredEntries(topic string) {
	var offsets kadm.Offsets
	past, intent := storedPast, strings.Replace(storedIntent, "$NOW", time.Now().UTC().Format(time.RFC3339), 1)
	for n := range int32(homes) {
		text := strings.NewReplacer("$N", fmt.Sprint(n), "$TOPIC", topic, "$PAST", past, "$INTENT", intent).Replace(storedEntry)
		offsets.Add(kadm.Offset{Topic: "in", Partition: n, LeaderEpoch: -1, Metadata: text})
		past, intent = "", ""
	}
	if err := must(s.admin.CommitOffsets(s.Context(), "g", offsets)).Error(); err != nil {
		s.Fatal(err)
	}
}
