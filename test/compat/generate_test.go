package compat

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/mergesink/mergesink/test/internal/broker"
)

var generate = flag.String("generate", "", "write testdata/`VERSION`/stored with this checkout's binary")

func TestGenerate(t *testing.T) {
	if *generate == "" {
		t.Skip("-generate names no version")
	}
	v := version(filepath.Join("testdata", *generate))
	check(t, vacant(v))
	s := newSite(t)
	b := s.openBrokers()
	b.create()
	b.firstRun(v)
	s.sql(v.merged())
	b.secondRun(v)
	b.lastRun(v)
	b.publish(21, 25) // These messages are left unread.
	b.close()
	s.run("", "backup", "--data-dir", "data", "backup.tar")
	// No release reads another's padding or row files, and the padding alone is larger than the rest.
	for _, name := range []string{"pipelines.yaml", "data/reserve", "data/lookups"} {
		check(t, os.RemoveAll(s.path(name)))
	}
	check(t, os.CopyFS(v.path("stored"), os.DirFS(s.dir)))
}

func vacant(v version) error {
	if _, err := os.Stat(v.path("stored")); !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s stands for what users have stored, and is never written again: add a new version", v.path("stored"))
	}
	return nil
}

func TestAVersionIsNeverWrittenAgain(t *testing.T) {
	onEachVersion(t, func(t *testing.T, v version) {
		if vacant(v) == nil {
			t.Error("the generator would write it")
		}
	})
}

// create makes topics and streams that keep their messages for ever.
func (b *brokers) create() {
	forever := map[string]string{"retention.ms": "-1"}
	check(b.T, errors.Join(b.kafka.CreateTopic("kafka", 2, forever), b.kafka.CreateTopic("dead", 1, forever)))
	b.kafka.ShufflePartitionLeaders() // The shuffle gives an epoch other than 0.
	check(b.T, b.nats.Create(b.ctx, "limits", 1))
	must(b.nats.JetStream().CreateStream(b.ctx, jetstream.StreamConfig{Name: "queue", Retention: jetstream.WorkQueuePolicy}))
}

// keepEmbedded lifts the age limit of the stream that the service has made.
func (b *brokers) keepEmbedded() {
	server := must(broker.OpenNATS(b.path("data/nats")))
	defer server.Close()
	config := must(server.JetStream().Stream(b.ctx, "embedded")).CachedInfo().Config
	config.MaxAge = 0
	must(server.JetStream().UpdateStream(b.ctx, config))
}

// firstRun stores the IDs to 10 under the first definitions, and stops cleanly, which rotates the log.
func (b *brokers) firstRun(v version) {
	b.start(v.text("first.yaml"))
	b.await("the embedded stream", func() bool { return b.sql("SELECT 1 FROM system.checkpoints WHERE pipeline = 'embedded'") != "" })
	b.stop()
	b.keepEmbedded()
	b.publish(1, 10)
	b.produce(events("kafka", 300, 300)...) // A dead letter while id is a UInt8.
	b.start(v.text("first.yaml"))
	b.send(1, 10)
	b.load()
	for _, name := range pipelines {
		b.awaitCount(name, 10)
	}
	b.awaitStatus(`"forwarded": 1`)
	b.stop()
}

// secondRun changes the tables, passes a gap, stores the IDs to 20, and is killed, which leaves its edits
// and its young rows in the log.
func (b *brokers) secondRun(v version) {
	b.kafka.ShufflePartitionLeaders() // The positions then list an earlier epoch.
	b.produce("lost")
	check(b.T, b.kafka.DeleteRecords("kafka", 0, -1))
	b.publish(11, 20)
	lines := slices.Collect(strings.Lines(v.text("pipelines.yaml")))
	b.start(strings.Join(slices.DeleteFunc(lines, func(line string) bool { return strings.HasSuffix(line, "# last\n") }), ""))
	b.send(11, 15) // Two commits give young parts of two pieces.
	b.send(16, 20)
	for _, name := range pipelines {
		b.awaitCount(name, 20)
	}
	b.awaitCount("kafka", 21)
	b.sql(v.round(2) + "OPTIMIZE TABLE sampled FINAL")
	b.post("embedded/pause", "", "")
	b.kill()
}

// lastRun is killed in the middle of a backfill. TestEverythingIsCovered fails if it came too late.
func (b *brokers) lastRun(v version) {
	b.env = append(b.env, "STEP=1")
	b.launch(v.text("pipelines.yaml"))
	b.await("a step", func() bool { return strings.Contains(b.service.Log(), "backfill started") })
	b.kill()
}
