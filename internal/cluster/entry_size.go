package cluster

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/checkpoint"
	"github.com/mergesink/mergesink/internal/cluster/clickhouse"
	"github.com/mergesink/mergesink/internal/store/schema"
	"github.com/mergesink/mergesink/internal/store/systable"
)

// Check measures an entry that is filled with these worst-case values.
const (
	// largestMark is a count of inserts that takes 30 years to reach at a thousand a second.
	largestMark = 999_999_999_999
	// longestTopic is Kafka's limit for a topic's name.
	longestTopic = 249
	// longestID is the length of a batch's ID, which exceeds that of a topic's identity.
	longestID = 26
)

// Check refuses a pipeline whose intent might not fit in an offset's metadata.
func Check(c batcher.Config, shards int) error {
	largestCounts := checkpoint.Counts{Consumed: math.MaxInt64, Applied: math.MaxInt64, DeadLettered: math.MaxInt64, Skipped: math.MaxInt64}
	in := &intent{Time: time.Now(), Counts: largestCounts, Digests: map[string]clickhouse.Digest{}, Marks: map[string][]uint64{}, Blocks: largestMark, Age: math.MaxInt64}
	tables := []string{systable.DeadLetters}
	for _, target := range c.Into {
		if table, err := schema.Parse(target.DDL); err == nil {
			tables = append(tables, table.Name)
		}
	}
	for _, table := range tables {
		in.Digests[table] = clickhouse.Digest{Rows: math.MaxInt32, Keys: math.MaxUint64}
		in.Marks[table] = slices.Repeat([]uint64{largestMark}, shards)
	}
	id := strings.Repeat("x", longestID)
	at := checkpoint.Position{Source: strings.Repeat("x", longestTopic), Partition: math.MaxInt16, Next: math.MaxInt64, Identity: id, Epoch: math.MaxInt32}
	e := entry{Version: entryVersion, At: at, Counts: largestCounts, Pending: &pending{id, math.MaxInt16, at, in}, Finished: []string{id, id, id}, Peers: math.MaxInt16}
	if size := len(e.metadata()); size > maxEntryBytes {
		return fmt.Errorf("the intent of a batch for %d tables on %d shards could take %d bytes, and Kafka keeps %d with an offset; divide the tables among several pipelines",
			len(in.Marks)-1, shards, size, maxEntryBytes)
	}
	return nil
}
