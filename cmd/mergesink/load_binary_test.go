package main

import (
	"bytes"
	"strings"
	"testing"

	"github.com/twmb/avro"
	"github.com/twmb/avro/ocf"
)

// avroHits has a schema longer than what identifies a file of text.
func avroHits(t *testing.T, records int, views int64) string {
	t.Helper()
	var file bytes.Buffer
	w, err := ocf.NewWriter(&file, avro.MustParse(`{"type":"record","name":"Hit","doc":"`+strings.Repeat("x", 5000)+
		`","fields":[{"name":"views","type":"long"},{"name":"site","type":"int"}]}`), ocf.WithCodec(ocf.SnappyCodec()))
	for ; records > 0 && err == nil; records-- {
		err = w.Encode(map[string]any{"site": 1, "views": views})
	}
	if err != nil || w.Close() != nil {
		t.Fatal(err)
	}
	return file.String()
}

func TestLoadTakesAvroAndProtobuf(t *testing.T) {
	dir := t.TempDir()
	saved(t, dir, "hit.avsc", `{"type":"record","name":"Hit","fields":[{"name":"site","type":"long"}]}`)
	saved(t, dir, "hit.proto", `syntax = "proto3"; message Hit { uint32 site = 1; uint64 views = 2; }`)
	file := write(t, dir, oneTable+`pipelines:
  a: {source: {http: {}}, format: avro, schema: {file: hit.avsc}, into: [hits]}
  p: {source: {http: {}}, format: protobuf, schema: {file: hit.proto}, into: [hits]}
  d: {source: {http: {}}, format: avro, schema: {file: hit.avsc}, changes: {format: debezium}, into: [{table: hits, where: _sign = 1}]}
`)
	out, _ := background(t, "run", "-c", file)
	address := out.await(t, `listening.* address=(\S+)`)
	through := flaky(t, address)
	load := func(pipeline, name, text string) []string {
		return args("load", "--url", through, "--pipeline", pipeline, saved(t, dir, name, text))
	}
	ones, messages := avroHits(t, 2000, 1), strings.Repeat("\x04\x08\x01\x10\x03", 5000)
	for _, c := range []call{
		{args: load("a", "a.avro", ones), code: 1, stderr: "run the same command again"},
		{args: load("a", "a.avro", ones), stdout: "1183 rows loaded, 817 already loaded"},
		{args: load("a", "b.avro", avroHits(t, 10, 2)), stdout: "10 rows loaded"},
		{args: load("a", "c.avro", avroHits(t, 2, -1)), code: 1, stdout: "2 rejected", stderr: `field "views"`},
		{args: load("a", "d.avro", ones[:len(ones)-1]), code: 1, stdout: "0 rows loaded, 0 already", stderr: "ends early"},
		{args: load("a", "e.avro", `{"site": 1}`), code: 1, stderr: "not an Avro container file"},
		{args: load("d", "a.avro", ones), code: 1, stderr: "takes only as json"},
		{args: load("p", "a.avro", ones), code: 1, stderr: "the pipeline reads protobuf"},
		{args: load("p", "a.pb", messages+"\x04"), code: 1, stdout: "0 rows loaded", stderr: "at record 5001"},
		{args: load("p", "b.pb", messages), stdout: "5000 rows loaded"},
		{args: load("p", "b.pb.gz", gzipped(messages)), stdout: "0 rows loaded, 5000 already"},
		{args: args("sql", "--url", address, "-q", "SELECT sum(views) FROM hits"), stdout: "17020\n"},
		{args: args("check", "-c", file, "--pipeline", "a", "--sample", "-"), stdin: ones, stdout: "1\t2000\n"},
		{args: args("check", "-c", file, "--pipeline", "p", "--sample", "-"), stdin: "\x08\x01\x10\x03", stdout: "1\t3\n"},
	} {
		c.check(t)
	}
}
