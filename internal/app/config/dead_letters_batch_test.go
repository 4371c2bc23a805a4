package config

import (
	"strings"
	"testing"
)

func TestForwardCompressionAndMaxBatch(t *testing.T) {
	parse := func(keys string) (*Config, error) {
		const file = `tables: {t: {engine: MergeTree, columns: {n: UInt8}, order_by: n}}
pipelines:
  p:
    source: {kafka: {brokers: [localhost:9092], topics: [clicks]}}
    into: t
    dead_letters: {kafka: {topic: dead, KEYS}}
`
		return Parse("p.yaml", []byte(strings.Replace(file, "KEYS", keys, 1)), func(string) (string, bool) { return "", false })
	}
	c, err := parse("compression: GZIP, max_batch: 1MB")
	if err != nil {
		t.Fatal(err)
	}
	if to := c.Pipelines[0].Forward.Kafka; to.Compression != "gzip" || to.MaxBatch != 1_000_000 {
		t.Errorf("got %+v", to)
	}
	for keys, want := range map[string]string{
		"compression: brotli": "use one of: none, gzip",
		"max_batch: 1KiB":     "use 16KiB to 96MiB",
		"max_batch: 1GiB":     "use 16KiB to 96MiB",
	} {
		if _, err := parse(keys); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", keys, err, want)
		}
	}
}
