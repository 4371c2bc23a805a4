package main

import (
	"strings"
	"testing"

	"github.com/mergesink/mergesink/batcher"
	"github.com/mergesink/mergesink/internal/app/config"
)

// Nothing that is called with this file contacts its addresses.
const withSink = oneTable + `sink: {clickhouse: {shards: "https://ch.invalid", password: hunter2}}
pipelines:
  clicks: {source: {kafka: {brokers: kafka.invalid, topics: clicks, group: "g\nDROP TABLE hits"}}, into: hits}
`

func TestCheckWithASinkPrintsAScript(t *testing.T) {
	var stdout, stderr transcript
	code := execute(t.Context(), args("check", "-c", write(t, t.TempDir(), withSink)), nil, &stdout, &stderr)
	notes, script, _ := strings.Cut(stdout.String(), "\n\n")
	for line := range strings.Lines(notes) {
		if !strings.HasPrefix(line, "-- ") {
			t.Errorf("not a comment: %s", line)
		}
	}
	if code != 0 || !strings.Contains(notes, "pipeline clicks: kafka clicks -> hits") || !strings.HasSuffix(notes, "is valid") ||
		!strings.Contains(script, "ReplicatedSummingMergeTree") || strings.Contains(stdout.String(), "hunter2") {
		t.Errorf("exit %d\n%s%s", code, &stdout, &stderr)
	}
}

func TestCallsWithASink(t *testing.T) {
	file := write(t, t.TempDir(), withSink)
	local := write(t, t.TempDir(), oneTable+"pipelines: {clicks: {source: http, into: hits}}")
	for _, c := range []call{
		{args: args("check", "-c", file, "--sample", "-"), stdin: `{"site": 1, "views": 2} {"site": 1, "views": 3}`, stdout: "1\t5\n"},
		{args: args("check", "-c", file, "--replicas"), code: 2, stderr: "remove --replicas"},
		{args: args("offsets", "settle", "-c", file, "--pipeline", "clicks"), code: 2, stderr: "--as must be inserted"},
		{args: args("offsets", "settle", "-c", file, "--as", "missing"), code: 2, stderr: "--pipeline must be one of: clicks"},
		{args: args("offsets", "settle", "-c", local, "--pipeline", "clicks", "--as", "missing"), code: 2, stderr: "the file has no sink"},
	} {
		c.check(t)
	}
}

func TestTheWarningOfAMoveBackAllowsForDedupe(t *testing.T) {
	got := rereadWarning(config.Pipeline{Batcher: batcher.Config{Dedupe: batcher.Dedupe{Key: "id"}}})
	if !strings.Contains(got, "dedupe skips those whose keys it still holds") || strings.Contains(got, "will be counted") {
		t.Errorf("got %q", got)
	}
}
